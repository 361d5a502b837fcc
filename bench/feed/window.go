package main

import (
	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/bench/internal/rig"
	"github.com/costar-db/costar/client"
)

// A window is a sliding window over an endless series of tuples. On average, a member has
// three keys in it, and a key has one member. Members and keys are drawn at random, so changes
// are spread over the whole relation, and each adds or removes about one pair.
type window struct{ size, first int }

// batchSize is the number of tuples that are given to a writer at once.
const batchSize = 1 << 14

func (w *window) tuple(i int) (member, key string) {
	return rig.Numbered("u", rig.Scramble(2*i)%uint64(w.size/3)), rig.Numbered("d", rig.Scramble(2*i+1)%uint64(w.size))
}

func (w *window) fill(to *client.Writer) error {
	for i := 0; i < w.size; i += batchSize {
		if err := w.write(to, api.OpInsert, i, min(batchSize, w.size-i)); err != nil {
			return err
		}
	}
	return to.Flush()
}

// slide returns n events that advance the window. Half of them are deletes.
func (w *window) slide(n int) []api.Event {
	events := make([]api.Event, 0, n)
	for ; len(events) < n; w.first++ {
		in, out := api.Event{Op: api.OpInsert}, api.Event{Op: api.OpDelete}
		in.X, in.Y = w.tuple(w.first + w.size)
		out.X, out.Y = w.tuple(w.first)
		events = append(events, in, out)
	}
	return events
}

// slideJSON writes one batch of inserts and one of deletes.
func (w *window) slideJSON(to *client.Writer) error {
	for _, e := range w.slide(2 * batchSize) {
		if err := to.Write(e); err != nil {
			return err
		}
	}
	return nil
}

// slideCompact is like slideJSON, but uses the compact encoding that costar load sends.
func (w *window) slideCompact(to *client.Writer) error {
	if err := w.write(to, api.OpInsert, w.first+w.size, batchSize); err != nil {
		return err
	}
	w.first += batchSize
	return w.write(to, api.OpDelete, w.first-batchSize, batchSize)
}

func (w *window) write(to *client.Writer, op api.Op, first, n int) error {
	members, keys := make([]string, n), make([]string, n)
	for i := range n {
		members[i], keys[i] = w.tuple(first + i)
	}
	return to.WriteTuples(op, members, keys)
}
