// Package followtest has a model of the daemon, for the tests of sources.
package followtest

import (
	"context"
	"slices"
	"strings"
	"sync"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/source/follow"
)

// A Daemon holds one relation in maps. The zero value has none.
type Daemon struct {
	// Intercept, if set, stands before each message. It may call apply, and may fail.
	Intercept func(changes []follow.Change, apply func() error) error

	mu      sync.Mutex
	history []message
}

type message struct {
	changes []follow.Change
	source  api.Source
}

// Relation implements [follow.Daemon].
func (d *Daemon) Relation(context.Context) (api.Relation, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if len(d.history) == 0 {
		return api.Relation{}, api.CodeUnknownRelation.New("no such relation", "")
	}
	source := d.history[len(d.history)-1].source
	return api.Relation{Seq: uint64(len(d.history)), Tuples: len(replay(d.history)), Source: &source}, nil
}

// Send implements [follow.Daemon].
func (d *Daemon) Send(_ context.Context, changes []follow.Change, advance api.Advance, ahead bool) (uint64, error) {
	changes = slices.Clone(changes)
	for i, c := range changes {
		changes[i].ID, changes[i].Members, changes[i].Keys = strings.Clone(c.ID), cloneAll(c.Members), cloneAll(c.Keys)
	}
	apply := func() error {
		d.mu.Lock()
		defer d.mu.Unlock()
		var at string
		if len(d.history) > 0 {
			at = d.history[len(d.history)-1].source.Position
		}
		if advance.From == at {
			d.history = append(d.history, message{changes, advance.To})
		} else if !ahead {
			return api.CodeWrongPosition.New("not at that position", "")
		}
		return nil
	}
	var err error
	if d.Intercept != nil {
		err = d.Intercept(changes, apply)
	} else {
		err = apply()
	}
	return uint64(d.Seq()), err
}

func cloneAll(texts []string) (clones []string) {
	for _, text := range texts {
		clones = append(clones, strings.Clone(text))
	}
	return clones
}

// Seq returns the number of messages that were applied.
func (d *Daemon) Seq() int {
	d.mu.Lock()
	defer d.mu.Unlock()
	return len(d.history)
}

// Restore goes back to a sequence. Going back to 0 drops the relation.
func (d *Daemon) Restore(seq int) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.history = slices.Clone(d.history[:seq])
}

// Tuples returns each as its member, a blank and its key, in order.
func (d *Daemon) Tuples() []string { return d.TuplesAt(d.Seq()) }

// TuplesAt is [Daemon.Tuples] as of a sequence.
func (d *Daemon) TuplesAt(seq int) []string {
	d.mu.Lock()
	defer d.mu.Unlock()
	return replay(d.history[:min(seq, len(d.history))])
}

func replay(history []message) []string {
	records := map[string][]string{}
	for _, m := range history {
		for _, c := range m.changes {
			if c.Clear {
				clear(records)
			} else if c.ID != "" {
				delete(records, c.ID)
			}
			for i, key := range c.Keys {
				records[c.ID] = append(records[c.ID], c.Members[i]+" "+key)
			}
		}
	}
	tuples := []string{}
	for _, given := range records {
		tuples = append(tuples, given...)
	}
	slices.Sort(tuples)
	return slices.Compact(tuples)
}
