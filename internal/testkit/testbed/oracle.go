package testbed

import (
	"fmt"
	"maps"
	"math/rand/v2"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/dynamic"
)

// Tuple is a member and a key.
type Tuple struct{ X, Y string }

// Oracle is a naive model of the relations, for tests to compare with: a set of tuples for each name.
type Oracle map[string]map[Tuple]bool

// Apply applies insert and delete events to a relation.
func (o Oracle) Apply(relation string, events ...api.Event) {
	for _, e := range events {
		switch e.Op {
		case api.OpInsert:
			if o[relation] == nil {
				o[relation] = map[Tuple]bool{}
			}
			o[relation][Tuple{e.X, e.Y}] = true
		case api.OpDelete:
			delete(o[relation], Tuple{e.X, e.Y})
		case api.OpDeleteMember:
			maps.DeleteFunc(o[relation], func(t Tuple, _ bool) bool { return t.X == e.X })
		case api.OpDeleteKey:
			maps.DeleteFunc(o[relation], func(t Tuple, _ bool) bool { return t.Y == e.Y })
		}
	}
}

// Clone returns a deep copy.
func (o Oracle) Clone() Oracle {
	clone := Oracle{}
	for name, tuples := range o {
		clone[name] = maps.Clone(tuples)
	}
	return clone
}

// Contents returns what a snapshot holds.
func Contents(snapshot *dynamic.Snapshot) Oracle {
	o := Oracle{}
	for _, name := range snapshot.Names() {
		relation, _ := snapshot.Relation(name)
		o[name] = map[Tuple]bool{}
		for x, y := range relation.All() {
			o[name][Tuple{x, y}] = true
		}
	}
	return o
}

// RandomEvents returns n random inserts and deletes, including a few that delete a whole
// member or key. values is the number of distinct members, and of distinct keys.
func RandomEvents(random *rand.Rand, n, values int) []api.Event {
	events := make([]api.Event, n)
	for i := range events {
		e := api.Event{Op: api.OpInsert, X: fmt.Sprint("m", random.IntN(values)), Y: fmt.Sprint("k", random.IntN(values))}
		switch roll := random.IntN(1000); {
		case roll < 2:
			e.Op, e.Y = api.OpDeleteMember, ""
		case roll < 4:
			e.Op, e.X = api.OpDeleteKey, ""
		case roll < 400:
			e.Op = api.OpDelete
		}
		events[i] = e
	}
	return events
}

// Payload returns the events as one message.
func Payload(events ...api.Event) []byte {
	var payload []byte
	for _, e := range events {
		payload = append(e.AppendJSON(payload), '\n')
	}
	return payload
}
