package enum

import (
	"context"
	"iter"
	"sync"

	"github.com/costar-db/costar/enum/internal/lane"
)

// A Run is a stretch of rows that differ in one value. It and its slices are
// read-only, and valid until the next run.
//
// A run may be empty. One comes whenever the search has gone on for a while,
// so that a caller who buffers rows can flush them.
type Run struct {
	// Fixed holds an id for each column. [Plan.Values] turns ids into text.
	Fixed []uint32
	// Varying has bit c set if column c takes its value from IDs instead of
	// Fixed. That is one column, except in the rows (x, …, x).
	Varying uint8
	// IDs has one entry for each row.
	IDs []uint32

	// The evidence that Query.With asks for, with one entry for each row.
	// Each list of keys is in byte order.
	Shared  []uint32
	Jaccard []float64
	Keys    [][]string
	Cosine  []float64
	Overlap []float64
}

// A Row is one row as text. Its slices are valid until the next row.
type Row struct {
	Members []string

	// The evidence that Query.With asks for.
	Shared  int
	Jaccard float64
	Keys    []string
	Cosine  float64
	Overlap float64
}

// Stats tell what an enumeration has done. A step is one list entry visited
// or compared, or one 64-bit word of a bitset.
type Stats struct {
	Rows, Steps uint64
	// MaxDelay is the most steps that any one lane took without giving a row.
	MaxDelay uint64
}

// MaxLanes is the number of goroutines that may share one enumeration.
const MaxLanes = 8

// An Enumeration is one pass over the rows of a plan, in no promised order.
type Enumeration struct {
	ctx    context.Context
	plan   *Plan
	search lane.Search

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
		l := lane.New(e.ctx, func(run *lane.Run) bool { return yield((*Run)(run)) })
		if rule := &e.plan.rule; rule.RootFirst() {
			l.SortRows(e.plan.values[0], 1, e.plan.query.K)
		} else if rule.Combinations {
			l.SortRows(e.plan.values[0], 0, e.plan.query.K)
		}
		e.search(l)
		e.finish(l)
	}
}

func (e *Enumeration) finish(l *lane.Lane) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if l.Stopped {
		e.err = e.ctx.Err()
	} else {
		l.EndSilence()
	}
	e.stats.Rows += l.Rows
	e.stats.Steps += l.Steps
	e.stats.MaxDelay = max(e.stats.MaxDelay, l.MaxDelay)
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
				if run.Cosine != nil {
					row.Cosine = run.Cosine[i]
				}
				if run.Overlap != nil {
					row.Overlap = run.Overlap[i]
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
