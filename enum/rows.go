package enum

import (
	"context"
	"iter"
	"sync"

	"github.com/costar-db/costar/enum/internal/lane"
)

// A Run is a batch of rows that differ in only one member. The run and its slices
// are read-only, and valid until the next run.
//
// A run may be empty. An empty run is yielded whenever the search has worked for a
// while, so that a caller who buffers rows can flush them.
type Run struct {
	// Fixed holds an id for each column. [Plan.Values] turns ids into text.
	Fixed []uint32
	// Varying has bit c set if column c takes its value from IDs instead of
	// Fixed. Exactly one bit is set, except in the rows (x, …, x).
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
	// Scores has a list for each column of evidence other than Shared and Keys, in
	// the order of Query.With. The lists of the three scores above are among them.
	// [Column.InRun] picks a column's list.
	Scores [][]float64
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
	Scores
}

// Stats counts the work of an enumeration. A step is the unit of work: one list
// entry visited or compared, or one 64-bit word of a bitset.
type Stats struct {
	Rows, Steps uint64
	// MaxDelay is the largest number of steps that any lane took without yielding a row.
	MaxDelay uint64
}

// MaxLanes is the number of goroutines that may share one enumeration.
const MaxLanes = 8

// An Enumeration is one pass over the rows of a plan. The rows come in no
// particular order, unless Query.Best is set.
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

// Runs yields the rows as runs of ids. Up to [MaxLanes] goroutines may range over
// it at once, and may start at any time. Each row goes to one of them, and each of
// them keeps the delay bound. If Query.Best is set, they share the search, and one of
// them receives all the rows, in order. A range loop ends early if the context ends.
func (e *Enumeration) Runs() iter.Seq[*Run] {
	return func(yield func(*Run) bool) {
		deliver := func(run *lane.Run) bool { return yield((*Run)(run)) }
		if len(e.plan.rule.Scores) > 0 {
			deliver = func(run *lane.Run) bool { return yield(e.plan.fillNamedScores((*Run)(run))) }
		}
		l := lane.New(e.ctx, deliver)
		e.search(l)
		e.finish(l)
	}
}

// fillNamedScores sets a run's Jaccard, Cosine and Overlap fields from its Scores.
func (p *Plan) fillNamedScores(run *Run) *Run {
	if len(run.IDs) == 0 {
		return run // An empty run is shared, and must not be written to.
	}
	for i := range p.columns {
		column := &p.columns[i]
		switch column.Evidence {
		case Jaccard:
			run.Jaccard = column.InRun(run)
		case Cosine:
			run.Cosine = column.InRun(run)
		case Overlap:
			run.Overlap = column.InRun(run)
		}
	}
	return run
}

// finish adds the statistics of a lane that has ended to those of the enumeration.
func (e *Enumeration) finish(l *lane.Lane) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if l.Stopped {
		e.err = e.ctx.Err()
	} else {
		l.RecordDelay()
	}
	e.stats.Rows += l.Rows
	e.stats.Steps += l.Steps
	e.stats.MaxDelay = max(e.stats.MaxDelay, l.MaxDelay)
}

// Rows yields the same rows as [Enumeration.Runs], as text and one at a time.
func (e *Enumeration) Rows() iter.Seq[Row] {
	return func(yield func(Row) bool) {
		row := Row{Members: make([]string, len(e.plan.values))}
		for run := range e.Runs() {
			changed := uint8(allColumns)
			for i := range run.IDs {
				e.plan.readRow(&row, run, i, changed)
				changed = run.Varying
				if !yield(row) {
					return
				}
			}
		}
	}
}

// allColumns has a bit set for every column of members.
const allColumns = 1<<maxK - 1

// ReadRow sets row to the i-th row of one of the plan's runs. It reuses
// row.Members.
func (p *Plan) ReadRow(row *Row, run *Run, i int) {
	if len(row.Members) != len(p.values) {
		row.Members = make([]string, len(p.values))
	}
	p.readRow(row, run, i, allColumns)
}

// readRow reads the evidence of a row, and the members whose bit is set in columns.
func (p *Plan) readRow(row *Row, run *Run, i int, columns uint8) {
	for column, side := range p.values {
		switch bit := uint8(1) << column; {
		case run.Varying&bit != 0:
			row.Members[column] = side.Value(run.IDs[i])
		case columns&bit != 0:
			row.Members[column] = side.Value(run.Fixed[column])
		}
	}
	for c := range p.columns {
		p.columns[c].copyToRow(row, run, i)
	}
}

// Err returns the context's error if the context ended the enumeration early.
func (e *Enumeration) Err() error {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.err
}

// Stats returns the sum of the statistics of the range loops that have ended.
func (e *Enumeration) Stats() Stats {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.stats
}
