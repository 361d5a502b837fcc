// Package routes says which parameters each kind of read takes, and converts between
// those parameters and an [api.Request]. URLs, JSON requests over NATS and command-line
// flags all use one table of parameters, so the three cannot drift apart.
package routes

import (
	"errors"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strings"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/enum"
)

// A Route is a kind of read request. Each route takes the parameters that apply to it,
// and refuses all others.
type Route uint8

// The routes.
const (
	// Query returns a query's rows, or their number.
	Query Route = iota
	// Explain returns a query's plan.
	Explain
	// Watch returns the changes to a query's rows.
	Watch
	// Tuples returns a relation's tuples.
	Tuples
	// Hubs returns the keys of a relation that have the most members.
	Hubs
	// Stats returns a relation's statistics, or the distribution of its degrees.
	Stats
	// Relations is for the reads that name no relation, such as the list of relations
	// and the rejected events.
	Relations
	// Groups returns the connected components of the members, their number, or the query's plan.
	Groups
	// Link returns a chain of shared keys between two members, or the query's plan.
	Link
	// Feed defines a feed, which is a watch whose changes are stored.
	Feed
)

// Parse reads a request from its parameters. If one is unknown, repeated, out of range
// or in conflict with another, it returns an [*api.Error] that names it.
func (route Route) Parse(values url.Values) (api.Request, error) {
	return route.parse(api.Request{}, values, nil)
}

// ParseFor is like [Route.Parse], but for a URL whose path names the relation.
func (route Route) ParseFor(relation string, values url.Values) (api.Request, error) {
	var r api.Request
	if err := fill(inputsField{&r.Relations}, "relation", []string{relation}); err != nil {
		return api.Request{}, err
	}
	return route.parse(r, values, unavailable{"relation": "is named in the path already"})
}

// unavailable lists the parameters that one form of request cannot carry. It maps each
// name to the reason.
type unavailable map[string]string

func (route Route) parse(r api.Request, values url.Values, excluded unavailable) (api.Request, error) {
	for _, name := range slices.Sorted(maps.Keys(values)) {
		f, err := route.field(&r, name, excluded)
		if err != nil {
			return api.Request{}, err
		}
		if err := fill(f, name, values[name]); err != nil {
			return api.Request{}, err
		}
	}
	if err := route.Check(r); err != nil {
		return api.Request{}, err
	}
	return r, nil
}

// Values returns the request's parameters in the form that [Route.Parse] reads.
func Values(r api.Request) url.Values {
	values := url.Values{}
	for _, p := range params {
		if texts := p.field(&r).texts(); len(texts) > 0 {
			values[p.name] = texts
		}
	}
	return values
}

func (route Route) takes(p param) bool { return p.on&(1<<route) != 0 }

// field returns the field of r that a parameter sets, or an error if the route does not
// take the parameter.
func (route Route) field(r *api.Request, name string, excluded unavailable) (field, error) {
	if name == withinParam {
		return nil, WithinRefusal()
	}
	message := "unknown parameter " + quoted(name)
	var taken []string
	for _, p := range params {
		switch why := excluded[p.name]; {
		case route.takes(p) && why != "":
			if p.name == name {
				message = name + ": " + why
			}
		case route.takes(p) && p.name == name:
			return p.field(r), nil
		case route.takes(p):
			taken = append(taken, p.name)
		case p.name == name:
			message = name + ": has no meaning on this route"
		}
	}
	hint := Hint(taken)
	if meant := strings.ToLower(strings.ReplaceAll(name, "-", "_")); slices.Contains(taken, meant) {
		hint = "write it as " + meant
	}
	return nil, api.CodeInvalidParameter.New(message, hint)
}

// WithinRefusal explains why a daemon does not take the parameter within.
func WithinRefusal() *api.Error {
	return api.InvalidParameter(withinParam, "a daemon does not keep every time of a tuple, so it cannot answer this",
		"a ttl with a feed does this live: set the relation's ttl to the window, and the feed reports each pair as it forms; "+
			"for past events, run costar query --file FILE --at COLUMN --combinations --within 60s")
}

// Hint returns the hint for an unknown parameter, which lists those that the route
// takes.
func Hint(taken []string) string {
	if len(taken) == 0 {
		return "this route takes no parameters"
	}
	return "this route takes " + strings.Join(taken, ", ")
}

// fill sets a field from the values that were given for its parameter.
func fill(f field, name string, texts []string) error {
	if _, repeatable := f.(keysField); len(texts) > 1 && !repeatable {
		hint := "give it once"
		if isList(f) {
			hint += ", as a comma-separated list"
		}
		return badParam(name, fmt.Sprintf("given %d times", len(texts)), hint)
	}
	for _, text := range texts {
		if want := f.set(text); want != nil {
			hint := "correct it, or leave " + name + " out"
			if name == "relation" {
				hint = "list the relations to see their names"
			}
			return badParam(name, fmt.Sprintf("got %s, want %v", quoted(text), want), hint)
		}
	}
	return nil
}

// isList reports whether the field's one value is a comma-separated list.
func isList(f field) bool {
	switch f.(type) {
	case inputsField, evidenceField, kindsField:
		return true
	}
	return false
}

// Check refuses a request whose parameters are each valid, but not together.
func (route Route) Check(r api.Request) error {
	switch route {
	case Relations:
		return nil
	case Tuples, Hubs, Stats:
		if len(r.Relations) == 0 {
			return badParam("relation", "missing", "name one relation")
		}
		if len(r.Relations) > 1 || r.Relations[0].Flip {
			return badParam("relation", "want exactly one name", "name one relation, without :flip")
		}
		return nil
	}
	if bad, ok := errors.AsType[*enum.ParamError](route.validate(r)); ok {
		return badParam(bad.Param, bad.Reason, bad.Hint)
	}
	switch {
	case route == Feed && r.MaxDegree == 0 && r.Member == "":
		return badParam("max_degree", "missing: a feed needs max_degree or member, so that a single hub cannot flood it", "add max_degree=50, or the like")
	case r.Analyze && route != Explain && !r.Explain:
		return badParam("analyze", "has no meaning without explain", "add explain=true")
	case r.ReadableKeys && route != Link && !slices.Contains(r.With, enum.Keys):
		return api.InvalidParameter("readable_keys", "has no meaning unless the rows list their keys", "add with=keys")
	case r.Count && r.PerGroup > 0:
		return badParam("per_group", "has no meaning with count", "leave one of them out")
	case r.Count && len(r.With) > 0:
		return badParam("with", "has no meaning with count", "leave one of them out")
	case r.Count && r.Format != "" && r.Format != api.NDJSON:
		return badParam("format", "has no meaning with count, which is always JSON", "leave one of them out")
	}
	return nil
}

func (route Route) validate(r api.Request) error {
	switch route {
	case Groups:
		return r.GroupQuery().Validate()
	case Link:
		return r.LinkQuery().Validate()
	case Watch, Feed:
		return r.ValidateChanges()
	}
	return r.Validate()
}

// badParam returns the error for an invalid parameter.
func badParam(name, reason, hint string) *api.Error {
	return api.InvalidParameter(name, reason, hint)
}

// quoted quotes a user's text for an error message, and shortens it if it is long.
func quoted(text string) string {
	const most = 64
	if len(text) > most {
		return fmt.Sprintf("%q…", text[:most])
	}
	return fmt.Sprintf("%q", text)
}
