package enum

import (
	"context"
	"iter"
	"sync"
)

// An Enumeration is one pass over the rows of a plan, in no promised order.
type Enumeration struct {
	ctx    context.Context
	plan   *Plan
	search search

	mu    sync.Mutex
	stats Stats
	err   error
}

// Plan returns the plan that is being run.
func (e *Enumeration) Plan() *Plan { return e.plan }

// Runs yields the rows as runs of ids. Up to [MaxLanes] goroutines may each
// range over it at once, joining at any time: each row goes to one of them,
// and each keeps the delay bound. A range ends early if the context does.
func (e *Enumeration) Runs() iter.Seq[*Run] {
	return func(yield func(*Run) bool) {
		l := newLane(e.ctx, yield)
		l.order = newRowOrder(e.plan)
		e.search(l)
		e.finish(l)
	}
}

func (e *Enumeration) finish(l *lane) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if l.stopped {
		e.err = e.ctx.Err()
	} else {
		l.endSilence()
	}
	e.stats.Rows += l.stats.Rows
	e.stats.Steps += l.stats.Steps
	e.stats.MaxDelay = max(e.stats.MaxDelay, l.stats.MaxDelay)
}

// Rows is [Enumeration.Runs] as text, one row at a time.
func (e *Enumeration) Rows() iter.Seq[Row] {
	return func(yield func(Row) bool) {
		values := e.plan.values
		row := Row{Members: make([]string, len(values))}
		for run := range e.Runs() {
			for i, member := range run.IDs {
				for column, side := range values {
					if run.Varying&(1<<column) != 0 {
						row.Members[column] = side.Value(member)
					} else if i == 0 {
						row.Members[column] = side.Value(run.Fixed[column])
					}
				}
				if run.Shared != nil {
					row.Shared = int(run.Shared[i])
				}
				if run.Jaccard != nil {
					row.Jaccard = run.Jaccard[i]
				}
				if run.Keys != nil {
					row.Keys = run.Keys[i]
				}
				if !yield(row) {
					return
				}
			}
		}
	}
}

// Err returns the context's error if that cut the enumeration short.
func (e *Enumeration) Err() error {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.err
}

// Stats adds up the ranges that have ended.
func (e *Enumeration) Stats() Stats {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.stats
}
