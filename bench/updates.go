package main

import (
	"context"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/costar-db/costar/bench/internal/rig"
	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/testkit/generate"
)

// An updatable is a relation whose methods return the number of tuples that they changed.
type updatable interface {
	insert([]pair) int
	delete([]pair) int
}

// updates inserts every tuple in its order of arrival, and then deletes every
// one in random order.
func (b *bench) updates(ctx context.Context) error {
	t := table{title: "Inserts and deletes", peer: "map of sets", updates: true}
	for _, d := range b.datasets {
		inserts, deletes := d.asEvents(d.tuples), d.asEvents(shuffled(d.tuples))
		fillAndEmpty := func(empty func() updatable) func(context.Context, bool) (rig.Outcome, error) {
			return func(context.Context, bool) (rig.Outcome, error) {
				r, start := empty(), time.Now()
				changed := r.insert(inserts) + r.delete(deletes)
				return rig.Outcome{Rows: uint64(changed), Total: time.Since(start)}, nil
			}
		}
		costar := contestant{run: fillAndEmpty(func() updatable { return stored{dynamic.New(), d.name, ingestBatch} })}
		m, err := b.compare(ctx, d.name, costar, func() (*measurement, error) {
			return b.measure(ctx, contestant{peer: true, run: fillAndEmpty(func() updatable { return mapOfSets{sets{}, sets{}} })})
		})
		if err != nil {
			return err
		}
		t.comparisons = append(t.comparisons, m)
	}
	b.print(t)
	return nil
}

func shuffled(tuples generate.Relation) generate.Relation {
	tuples = slices.Clone(tuples)
	rand.New(rand.NewPCG(1, 2)).Shuffle(len(tuples), func(i, j int) { tuples[i], tuples[j] = tuples[j], tuples[i] })
	return tuples
}

// asEvents lays out the tuples' text one after another, as it lies in messages.
// Equal values do not share memory, because a string comparison could then skip their bytes.
func (d *dataset) asEvents(tuples generate.Relation) []pair {
	var message strings.Builder
	for _, t := range tuples {
		x, y := d.text(t)
		message.WriteString(x + y)
	}
	pairs, rest := make([]pair, len(tuples)), message.String()
	for i, t := range tuples {
		x, y := d.text(t)
		pairs[i], rest = pair{rest[:len(x)], rest[len(x):][:len(y)]}, rest[len(x)+len(y):]
	}
	return pairs
}

// ingestBatch is the number of edits that a busy daemon applies together.
const ingestBatch = 256

// stored is a relation in costar's store, which takes a batch of edits at a time.
type stored struct {
	store *dynamic.Store
	name  string
	batch int
}

func (s stored) insert(pairs []pair) int { return s.apply(pairs, false) }
func (s stored) delete(pairs []pair) int { return s.apply(pairs, true) }

func (s stored) apply(pairs []pair, deletes bool) (changed int) {
	edits := make([]bihash.Edit, s.batch)
	for batch := range slices.Chunk(pairs, len(edits)) {
		for i, p := range batch {
			edits[i].Member, edits[i].Key, edits[i].Delete = p.x, p.y, deletes
		}
		s.store.Update(s.store.Seq()+1, func(tx *dynamic.Tx) { changed += tx.Apply(s.name, edits[:len(batch)]) })
	}
	return changed
}

// A mapOfSets is the obvious way to keep a relation in Go. It has less to do
// than costar: it takes no lock, copies no text and keeps no statistics.
type mapOfSets struct{ keysOf, membersOf sets }

func (m mapOfSets) insert(pairs []pair) (changed int) {
	for _, p := range pairs {
		if m.keysOf.add(p.x, p.y) && m.membersOf.add(p.y, p.x) {
			changed++
		}
	}
	return changed
}

func (m mapOfSets) delete(pairs []pair) (changed int) {
	for _, p := range pairs {
		if m.keysOf.remove(p.x, p.y) && m.membersOf.remove(p.y, p.x) {
			changed++
		}
	}
	return changed
}

type sets map[string]map[string]struct{}

func (s sets) add(name, value string) bool {
	set := s[name]
	if set == nil {
		set = map[string]struct{}{}
		s[name] = set
	}
	before := len(set)
	set[value] = struct{}{}
	return len(set) > before
}

func (s sets) remove(name, value string) bool {
	set := s[name]
	before := len(set)
	delete(set, value)
	if len(set) == 0 {
		delete(s, name)
	}
	return len(set) < before
}
