package query

import (
	"io"
	"iter"
	"time"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/enum"
	"github.com/costar-db/costar/internal/wire/format"
)

// flushBytes is the size at which the lines of an unfinished step are sent.
const flushBytes = 64 << 10

// A stepWriter computes and writes the steps of a watch or a feed. A step is the
// difference between the query's rows at two snapshots. The writer holds memory
// and a processor only during a step, so an idle watch costs neither.
type stepWriter struct {
	*worker
	query     enum.Query
	out       io.Writer
	countRows func(rows uint64)

	// pending holds whole lines that are yet to be sent, of which pendingRows are rows.
	pending     []byte
	pendingRows uint64
	lastWrite   time.Time
}

// writeChanges writes the rows that differ between two snapshots, but may leave
// the last ones pending. If before is nil, all rows are new.
//
// A step cannot be skipped, so it waits for as long as other reads hold the
// memory that it needs. Meanwhile it calls stillWaiting at intervals.
func (w *stepWriter) writeChanges(before, after *dynamic.Snapshot, stillWaiting func() error) error {
	w.task.resume()
	estimate := stepBytes(w.task, before, after, w.query)
	w.task.suspend()
	for {
		err := w.acquire(estimate)
		if err == nil {
			break
		}
		if AsError(err).Code != api.CodeReadMemoryFull {
			return err
		}
		if err := stillWaiting(); err != nil {
			return err
		}
	}
	defer w.release()
	if before == nil {
		return w.writeAllRows(after)
	}
	changes, err := enum.Changes(w.task, before, after, w.query)
	if err != nil {
		return err
	}
	return w.write(changes)
}

// writeAllRows writes every row of a snapshot as an insert. There are none if a relation is missing.
func (w *stepWriter) writeAllRows(snap *dynamic.Snapshot) error {
	if hasRows := findAll(snap, w.query) == nil; !hasRows {
		return nil
	}
	e, err := startEnumeration(w.task, snap, w.query)
	if err != nil {
		return err
	}
	err = w.write(func(yield func(enum.Change) bool) {
		var row enum.Row
		change := enum.Change{Inserted: true}
		if len(w.query.With) > 0 {
			change.Row = &row
		}
		for row = range e.Rows() {
			change.X1, change.X2 = row.Members[0], row.Members[1]
			if !yield(change) {
				return
			}
		}
	})
	if err != nil {
		return err
	}
	return e.Err()
}

func (w *stepWriter) write(changes iter.Seq[enum.Change]) error {
	out := w.suspendingWriter(w.out)
	for change := range changes {
		w.add(change)
		if len(w.pending) < flushBytes {
			continue
		}
		if err := w.flushTo(out); err != nil {
			return err
		}
	}
	// If the context cut the step short, the line that marks it complete must not follow.
	return w.ctx.Err()
}

func (w *stepWriter) add(change enum.Change) {
	line := api.Change{Op: api.OpDelete, X1: change.X1, X2: change.X2}
	if change.Inserted {
		line.Op = api.OpInsert
	}
	if row := change.Row; row != nil {
		line.Evidence = &api.Evidence{Shared: row.Shared, Keys: row.Keys, Jaccard: row.Jaccard, Cosine: row.Cosine, Overlap: row.Overlap, Scores: row.Scores}
	}
	w.pending = format.AppendChange(w.pending, line)
	w.pendingRows++
}

// endStep writes the line which says that the rows so far are the answer at seq.
func (w *stepWriter) endStep(seq uint64) error {
	w.pending = format.AppendChange(w.pending, api.Change{Seq: seq})
	return w.flush()
}

func (w *stepWriter) flush() error { return w.flushTo(w.out) }

func (w *stepWriter) flushTo(out io.Writer) error {
	w.countRows(w.pendingRows)
	_, err := out.Write(w.pending)
	w.lastWrite = time.Now()
	w.pending, w.pendingRows = w.pending[:0], 0
	return err
}
