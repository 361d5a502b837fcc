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

// pieceBytes is the size from which a step goes out in pieces.
const pieceBytes = 64 << 10

// changeLines writes the lines of a watch or a feed, whole lines at a time.
type changeLines struct {
	out   io.Writer
	count func(rows uint64)
	turn  turn

	lines []byte
	rows  uint64 // in lines

	// sent is when the last write ended.
	sent time.Time
}

// sendRows writes all rows of a snapshot as inserts. A relation that it lacks has none.
func (l *changeLines) sendRows(snap *dynamic.Snapshot, q enum.Query) error {
	if hasRows := findAll(snap, q) == nil; !hasRows {
		return nil
	}
	plan, err := enum.NewPlan(l.turn.ctx, snap, q)
	if err != nil {
		return err
	}
	e, err := plan.Start(l.turn.ctx)
	if err != nil {
		return err
	}
	err = l.send(func(yield func(enum.Change) bool) {
		var row enum.Row
		change := enum.Change{Inserted: true}
		if len(q.With) > 0 {
			change.Row = &row
		}
		for row = range e.Rows() {
			if change.X1, change.X2 = row.Members[0], row.Members[1]; !yield(change) {
				return
			}
		}
	})
	if err != nil {
		return err
	}
	return e.Err()
}

func (l *changeLines) sendChanges(before, after *dynamic.Snapshot, q enum.Query) error {
	changes, err := enum.Changes(l.turn.ctx, before, after, q)
	if err != nil {
		return err
	}
	return l.send(changes)
}

// send writes the changes of a step, and finds them in the watch's turn.
func (l *changeLines) send(changes iter.Seq[enum.Change]) error {
	return l.turn.during(func() error {
		for change := range changes {
			l.add(change)
			if len(l.lines) < pieceBytes {
				continue
			}
			if err := l.turn.outside(l.flush); err != nil {
				return err
			}
		}
		// A step that was cut short must not get the line that vouches for it.
		return l.turn.ctx.Err()
	})
}

func (l *changeLines) add(change enum.Change) {
	line := api.Change{Op: api.OpDelete, X1: change.X1, X2: change.X2}
	if change.Inserted {
		line.Op = api.OpInsert
	}
	if row := change.Row; row != nil {
		line.Evidence = &api.Evidence{Shared: row.Shared, Keys: row.Keys, Jaccard: row.Jaccard, Cosine: row.Cosine, Overlap: row.Overlap, Scores: row.Scores}
	}
	l.lines = format.AppendChange(l.lines, line)
	l.rows++
}

// endStep says that the rows so far are the answer at seq.
func (l *changeLines) endStep(seq uint64) error {
	l.lines = format.AppendChange(l.lines, api.Change{Seq: seq})
	return l.flush()
}

func (l *changeLines) flush() error {
	l.count(l.rows)
	_, err := l.out.Write(l.lines)
	l.sent = time.Now()
	l.lines, l.rows = l.lines[:0], 0
	return err
}
