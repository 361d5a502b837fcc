//go:build docker

package test

import (
	"context"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

type tuple struct{ x, y string }

// An oracle is the relation that results from the acknowledged events.
type oracle map[tuple]bool

func (o oracle) tuples() []string {
	var lines []string
	for t := range o {
		lines = append(lines, t.x+","+t.y)
	}
	return lines
}

// pairs computes the answer for k=2 naively.
func (o oracle) pairs() []string {
	members := map[string][]string{}
	for t := range o {
		members[t.y] = append(members[t.y], t.x)
	}
	pairs := map[string]bool{}
	for _, xs := range members {
		for _, x1 := range xs {
			for _, x2 := range xs {
				pairs[x1+","+x2] = true
			}
		}
	}
	return slices.Collect(maps.Keys(pairs))
}

// A route stores a message, and returns nil only if that was acknowledged.
type route func(ctx context.Context, message string) error

// A writer sends one message at a time, and retries each until it is acknowledged.
//
// An attempt that timed out may still be stored, at any later time. That never
// changes the relation, because a tuple is inserted by one message only, and is
// not deleted if that message took several attempts. So the oracle is exact
// without relying on the broker to drop duplicates.
type writer struct {
	routes         []route
	acked, retries atomic.Int64

	mu        sync.Mutex // held while a message is in flight
	state     oracle
	used      map[tuple]bool
	deletable []tuple
	random    *rand.Rand
	current   int // the index of the route in use
}

func newWriter(routes ...route) *writer {
	return &writer{routes: routes, state: oracle{}, used: map[tuple]bool{}, random: rand.New(rand.NewPCG(1, 2))}
}

// write sends messages until ctx ends.
func (w *writer) write(ctx context.Context) {
	const maxMessages = 50_000 // leaves most of the million tuples unused
	for n := 0; n < maxMessages && ctx.Err() == nil; n++ {
		w.send(ctx, n)
		time.Sleep(10 * time.Millisecond)
	}
}

func (w *writer) send(ctx context.Context, n int) {
	w.mu.Lock()
	defer w.mu.Unlock()

	// Each message inserts a receipt tuple that is never deleted, so no later message can hide
	// the loss of this one.
	receipt := tuple{fmt.Sprint("message-", n), fmt.Sprint("receipts-", n/3)}
	fresh, stale := w.freshTuples(4), w.staleTuples(4)
	var message strings.Builder
	addEvents := func(op string, tuples ...tuple) {
		for _, t := range tuples {
			fmt.Fprintf(&message, `{"op":%q,"x":%q,"y":%q}`+"\n", op, t.x, t.y)
			if op == "insert" {
				w.state[t] = true
			} else {
				delete(w.state, t)
			}
		}
	}
	addEvents("insert", receipt)
	addEvents("insert", fresh...)
	addEvents("delete", stale...)

	const messagesPerRoute = 20
	if n%messagesPerRoute == 0 {
		w.current++
	}
	for attempt := 0; ctx.Err() == nil; attempt++ {
		if w.routes[w.current%len(w.routes)](ctx, message.String()) == nil {
			if attempt == 0 {
				w.deletable = append(w.deletable, fresh...)
			}
			w.acked.Add(1)
			return
		}
		w.current++
		w.retries.Add(1)
		time.Sleep(100 * time.Millisecond)
	}
}

func (w *writer) freshTuples(n int) []tuple {
	var fresh []tuple
	for len(fresh) < n {
		t := tuple{fmt.Sprint("member-", w.random.IntN(1000)), fmt.Sprint("key-", w.random.IntN(1000))}
		if !w.used[t] {
			w.used[t] = true
			fresh = append(fresh, t)
		}
	}
	return fresh
}

func (w *writer) staleTuples(n int) []tuple {
	const keep = 1000
	if len(w.deletable) < keep+n {
		return nil
	}
	stale := w.deletable[:n]
	w.deletable = w.deletable[n:]
	return stale
}

// between pauses the writer between two messages, calls f, and returns the relation at that moment.
func (w *writer) between(f func()) oracle {
	w.mu.Lock()
	defer w.mu.Unlock()
	f()
	return maps.Clone(w.state)
}
