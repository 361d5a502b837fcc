package cli

import (
	"context"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/client"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/enum"
	"github.com/costar-db/costar/internal/cli/display"
	"github.com/costar-db/costar/internal/kernel/keytext"
	"github.com/costar-db/costar/internal/server/query"
)

// A member, key or kind that a relation lacks is no error, so a slip in one would
// pass for an answer. The checks here warn of it, and say nothing if a lookup fails.

const (
	lookupTime = 5 * time.Second
	sampleKeys = 1000
	// With more first parts than mostKinds, those are data.
	mostKinds = 16
)

// A checker looks things up in one relation.
type checker struct {
	cmd *cobra.Command
	req api.Request // names the relation and its snapshot
	// keys returns some keys: of req.Member, among req.Keys, or else any.
	keys func(req api.Request) ([]string, error)
	hubs func(req api.Request) (api.Hubs, error)
}

// checkDaemon returns a checker for the first relation of req.
func checkDaemon(cmd *cobra.Command, c *client.Client, req api.Request) checker {
	base := client.From(req.Relations[0].Name)
	base.MinSeq, base.Snapshot = req.MinSeq, req.Snapshot
	return checker{cmd, base, func(req api.Request) (keys []string, _ error) {
		ctx, cancel := context.WithTimeout(cmd.Context(), lookupTime)
		defer cancel()
		for tuple, err := range c.Tuples(ctx, req) {
			if err != nil {
				return nil, err
			}
			keys = append(keys, tuple.Y)
		}
		return keys, nil
	}, func(req api.Request) (api.Hubs, error) {
		ctx, cancel := context.WithTimeout(cmd.Context(), lookupTime)
		defer cancel()
		return c.Hubs(ctx, req)
	}}
}

// checkSnapshot returns a checker for the one relation that files make.
func checkSnapshot(cmd *cobra.Command, snap *dynamic.Snapshot, name string) checker {
	relation, _ := snap.Relation(name)
	return checker{cmd, client.From(name), func(req api.Request) (keys []string, _ error) {
		ids := relation.Keys().IDs()
		if len(req.Keys) > 0 {
			return slices.DeleteFunc(slices.Clone(req.Keys), func(key string) bool {
				_, found := relation.Keys().Lookup(key)
				return !found
			}), nil
		} else if member, found := relation.Members().Lookup(req.Member); found {
			ids = relation.Members().Neighbors(member)
		} else if req.Member != "" {
			return nil, nil
		}
		for id := range ids {
			if keys = append(keys, relation.Keys().Value(id)); len(keys) == *req.Limit {
				break
			}
		}
		return keys, nil
	}, func(req api.Request) (api.Hubs, error) { return query.Hubs(cmd.Context(), snap, req) }}
}

// question checks what req names. thin says that its answer is no proof that its
// members and its kind exist.
func (c checker) question(req api.Request, thin bool) {
	if req.Relations[0].Flip {
		return
	}
	if thin {
		c.members(slices.Compact([]string{req.Member, req.From, req.To})...)
	}
	if !thin && !isSelfJoin(req) {
		return // The keys may be another relation's.
	}
	if len(req.Kinds) > 1 || len(req.Kinds) == 1 && (thin || req.MinSize == 1) {
		c.kinds(req.Kinds)
	}
	c.bareKeys(req.SkipKeys...)
}

// standing checks a watch or a feed, whose member, and first tuples, may be yet to come.
func (c checker) standing(req api.Request) {
	if req.Member = ""; len(req.Kinds)+len(req.SkipKeys) > 0 {
		if keys, _ := c.find("", nil, 1); len(keys) > 0 {
			c.question(req, true)
		}
	}
}

func isSelfJoin(req api.Request) bool {
	return !slices.ContainsFunc(req.Relations, func(in enum.Input) bool { return in != enum.Input{Name: req.Relations[0].Name} })
}

func (c checker) find(member string, keys []string, limit int) ([]string, error) {
	req := c.req
	req.Member, req.Keys, req.Limit = member, keys, &limit
	return c.keys(req)
}

func (c checker) members(members ...string) {
	for _, member := range members {
		if member == "" {
			continue
		}
		if keys, err := c.find(member, nil, 1); err == nil && keys == nil {
			note(c.cmd, "warning: the relation has no member %q", member)
		}
	}
}

// sampleKinds returns a key of each kind among the first keys.
func (c checker) sampleKinds() map[string]string {
	keys, _ := c.find("", nil, sampleKeys)
	kinds := map[string]string{}
	for _, key := range slices.Backward(keys) {
		if parts := keytext.Split(key); len(parts) > 1 {
			kinds[parts[0]] = key
		}
	}
	return kinds
}

func (c checker) kinds(wanted []string) {
	known := c.sampleKinds()
	isKnown := func(kind string) bool { return known[kind] != "" }
	if wanted = slices.DeleteFunc(slices.Clone(wanted), isKnown); len(wanted) == 0 {
		return
	}
	req := c.req
	req.Top, req.ByKind = 1, true
	hubs, err := c.hubs(req)
	if err != nil {
		return
	}
	for _, kind := range hubs.Kinds {
		if kind.Kind != "" {
			known[kind.Kind] = kind.Hubs[0].Key
		} else if len(keytext.Split(kind.Hubs[0].Key)) > 1 {
			return // There are too many kinds for hubs to list.
		}
	}
	choice := "no kinds were found; --key gives them, and --y does not"
	if names := slices.Sorted(maps.Keys(known)); len(names) > mostKinds {
		choice = "the kinds include " + strings.Join(names[:mostKinds], ", ")
	} else if len(names) > 0 {
		choice = "the kinds are " + strings.Join(names, ", ")
	}
	for _, kind := range slices.DeleteFunc(wanted, isKnown) {
		note(c.cmd, "warning: no shared key has the kind %q; %s", kind, choice)
	}
}

// bareKeys warns of absent keys that were given without a kind, where keys have one.
func (c checker) bareKeys(keys ...string) {
	keys = slices.DeleteFunc(slices.Clone(keys), func(key string) bool { return key == "" || len(keytext.Split(key)) > 1 })
	if len(keys) == 0 {
		return
	}
	kinds := c.sampleKinds()
	if len(kinds) == 0 {
		return
	}
	names := slices.Sorted(maps.Keys(kinds))
	for _, key := range keys {
		if found, err := c.find("", []string{key}, 1); err != nil || len(found) > 0 {
			continue
		}
		var whole []string
		for _, kind := range names[:min(len(names), mostKinds)] {
			whole = append(whole, keytext.Join([]string{kind, key}))
		}
		advice := "keys here have several parts, as in " + display.ShellWord(kinds[names[0]])
		if found, _ := c.find("", whole, 1); len(found) > 0 {
			advice = "its full text is " + display.ShellWord(found[0])
		}
		note(c.cmd, "warning: the key %q matches nothing; %s", key, advice)
	}
}
