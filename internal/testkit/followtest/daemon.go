// Package followtest has an in-memory model of the daemon, for testing followers and
// their sources.
package followtest

import (
	"context"
	"slices"
	"strings"
	"sync"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/source/follow"
)

// A Daemon is a [follow.Daemon] with one relation. It stores the messages that it has
// applied, and replays them to find the tuples. The zero value has no relation yet.
type Daemon struct {
	// Intercept, if set, is called for each message. It decides whether and when to
	// call apply, and its result is the daemon's answer.
	Intercept func(changes []follow.Change, apply func() error) error

	mu      sync.Mutex
	history []message
}

type message struct {
	changes []follow.Change
	source  api.Source // the relation's source position after the message
}

// Relation implements [follow.Daemon].
func (d *Daemon) Relation(context.Context) (api.Relation, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if len(d.history) == 0 {
		return api.Relation{}, api.CodeUnknownRelation.New("no such relation", "")
	}
	return api.Relation{Seq: uint64(len(d.history)), Tuples: len(replay(d.history)), Source: new(d.source())}, nil
}

// source returns the relation's source position. The caller holds the lock.
func (d *Daemon) source() api.Source {
	if len(d.history) == 0 {
		return api.Source{}
	}
	return d.history[len(d.history)-1].source
}

// Send implements [follow.Daemon].
func (d *Daemon) Send(_ context.Context, changes []follow.Change, advance api.Advance, pipelined bool) (uint64, error) {
	changes = slices.Clone(changes)
	for i, c := range changes {
		changes[i].ID, changes[i].Members, changes[i].Keys = strings.Clone(c.ID), cloneAll(c.Members), cloneAll(c.Keys)
	}
	apply := func() error {
		d.mu.Lock()
		defer d.mu.Unlock()
		at, to := d.source(), advance.To
		if advance.From != at.Position {
			if pipelined {
				return nil
			}
			return api.CodeWrongPosition.New("not at that position", "")
		}
		if !slices.ContainsFunc(changes, func(c follow.Change) bool { return c.Clear }) {
			to.EditedAt = at.EditedAt
		}
		d.history = append(d.history, message{changes, to})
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

// EditSource changes what the relation has stored about its source. Tests use it to
// act as another writer, or as an earlier release.
func (d *Daemon) EditSource(edit func(*api.Source)) {
	d.mu.Lock()
	defer d.mu.Unlock()
	edit(&d.history[len(d.history)-1].source)
}

// Seq returns the number of messages that were applied.
func (d *Daemon) Seq() int {
	d.mu.Lock()
	defer d.mu.Unlock()
	return len(d.history)
}

// Restore rolls the daemon back to its state at seq. Sequence 0 drops the relation.
func (d *Daemon) Restore(seq int) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.history = slices.Clone(d.history[:seq])
}

// Tuples returns the relation's tuples in sorted order, each as "member key".
func (d *Daemon) Tuples() []string { return d.TuplesAt(d.Seq()) }

// TuplesAt is like [Daemon.Tuples], but returns the tuples as they were at seq.
func (d *Daemon) TuplesAt(seq int) []string {
	d.mu.Lock()
	defer d.mu.Unlock()
	return replay(d.history[:min(seq, len(d.history))])
}

// Pairs returns the pairs of members that share a key, in sorted order, each as "a b".
// It assumes that no member has a space.
func (d *Daemon) Pairs() (pairs []string) {
	members := map[string][]string{}
	for _, tuple := range d.Tuples() {
		member, key, _ := strings.Cut(tuple, " ")
		for _, other := range members[key] {
			pairs = append(pairs, other+" "+member)
		}
		members[key] = append(members[key], member)
	}
	slices.Sort(pairs)
	return slices.Compact(pairs)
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
	for _, recordTuples := range records {
		tuples = append(tuples, recordTuples...)
	}
	slices.Sort(tuples)
	return slices.Compact(tuples)
}
