package api

import (
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/costar-db/costar/enum"
)

// A Route is a kind of read. Each takes the parameters that mean something to
// it, and refuses the rest.
type Route uint8

// The routes.
const (
	// RouteQuery gives a query's rows, or their number.
	RouteQuery Route = iota
	// RouteExplain gives a query's plan.
	RouteExplain
	// RouteWatch gives the changes to a query's rows.
	RouteWatch
	// RouteTuples gives a relation's tuples.
	RouteTuples
	// RouteHubs gives a relation's largest keys.
	RouteHubs
	// RouteStats gives a relation's figures, or its degrees.
	RouteStats
	// RouteRelations gives what concerns all relations: their list, or the
	// rejected events.
	RouteRelations
)

// A Param describes a parameter, for a program that offers it as a flag.
type Param struct {
	// Name has underscores, as in URLs.
	Name string
	// Help is one line. A word in backquotes names the value.
	Help string
	// Bool is set if the value is true or false.
	Bool bool
	// Choices lists the possible values, where there are few.
	Choices []string
}

// Params describes the parameters that the route takes.
func (route Route) Params() []Param {
	var described []Param
	for _, p := range params {
		if !route.takes(p) {
			continue
		}
		d := Param{Name: p.name, Help: p.help}
		switch f := p.field(&Request{}).(type) {
		case boolField:
			d.Bool = true
		case chooser:
			d.Choices = f.choices()
		}
		described = append(described, d)
	}
	return described
}

// Parse reads a request. It returns an [*Error] that names the parameter if
// one is unknown, repeated, out of range, or senseless beside the others.
func (route Route) Parse(values url.Values) (Request, error) {
	var r Request
	for _, name := range slices.Sorted(maps.Keys(values)) {
		f, err := route.field(&r, name)
		if err != nil {
			return Request{}, err
		}
		if err := fill(f, name, values[name]); err != nil {
			return Request{}, err
		}
	}
	if err := route.check(r); err != nil {
		return Request{}, err
	}
	return r, nil
}

func (route Route) takes(p param) bool { return p.routes&(1<<route) != 0 }

// field finds the named parameter's place in r.
func (route Route) field(r *Request, name string) (field, error) {
	message := "unknown parameter " + quoted(name)
	var taken []string
	for _, p := range params {
		switch {
		case route.takes(p) && p.name == name:
			return p.field(r), nil
		case route.takes(p):
			taken = append(taken, p.name)
		case p.name == name:
			message = name + ": has no meaning on this route"
		}
	}
	hint := "this route takes " + strings.Join(taken, ", ")
	if meant := strings.ToLower(strings.ReplaceAll(name, "-", "_")); slices.Contains(taken, meant) {
		hint = "write it as " + meant
	}
	return nil, &Error{Status: http.StatusBadRequest, Message: message, Hint: hint}
}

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
	case inputsField, evidenceField:
		return true
	}
	return false
}

// check refuses parameters that are each valid but senseless together.
func (route Route) check(r Request) error {
	switch route {
	case RouteRelations:
		return nil
	case RouteTuples, RouteHubs, RouteStats:
		if len(r.Relations) != 1 || r.Relations[0].Flip {
			return badParam("relation", "want exactly one name", "name one relation, without :flip")
		}
		return nil
	}
	if bad, ok := errors.AsType[*enum.ParamError](r.Validate()); ok {
		return badParam(bad.Param, bad.Reason, bad.Hint)
	}
	switch {
	case route == RouteWatch && r.Width() != 2:
		return badParam("k", fmt.Sprintf("a watch follows pairs, but k is %d", r.Width()), "use k=2")
	case r.Count && len(r.With) > 0:
		return badParam("with", "has no meaning with count", "leave one of them out")
	case r.Count && r.Format != "" && r.Format != NDJSON:
		return badParam("format", "has no meaning with count, which is always JSON", "leave one of them out")
	}
	return nil
}
