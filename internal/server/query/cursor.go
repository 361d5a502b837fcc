package query

import (
	"context"
	"fmt"
	"iter"
	"time"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/enum"
	"github.com/costar-db/costar/internal/wire/format"
)

const (
	// pageBytes is the usual size of a page. It is large enough to amortize a round trip, and small
	// enough to arrive quickly.
	pageBytes = 256 << 10
	// pageTimeout is how long a page may take to fill. When rows are scarce,
	// a short or even empty page is sent before the requester times out.
	pageTimeout = 500 * time.Millisecond
)

// A Cursor returns a query's rows a page at a time, all from one snapshot. It computes only while a
// page is being requested, but keeps its memory until it is closed. It is not safe for concurrent
// use.
type Cursor struct {
	// Seq is the sequence of the snapshot.
	Seq uint64
	// Columns names the values of a row.
	Columns []string

	job  *job // nil once ended
	next func() (Page, error, bool)
	stop func()
}

// A Page is a piece of an answer.
type Page struct {
	// Rows holds JSON arrays separated by commas. It is valid until the next page.
	Rows []byte
	// Last is set if no page follows.
	Last bool
}

// OpenCursor starts a query whose pages take at most maxBytes. The cursor
// fails once ctx ends, and the caller closes it.
func (s *Service) OpenCursor(ctx context.Context, r api.Request, maxBytes int) (*Cursor, error) {
	return s.openCursor(ctx, r, maxBytes, cursorBytes, func(j *job) (table, error) {
		e, err := startEnumeration(j.task, j.snap, j.request.Query)
		if err != nil {
			return table{}, err
		}
		return table{columns: format.Columns(e.Plan().Query()), runs: e.Runs(), appendJSON: jsonRowsOf(e.Plan(), r.ReadableKeys), err: e.Err}, nil
	})
}

// A table is the source of a cursor's rows.
type table struct {
	columns    []string
	runs       iter.Seq[*enum.Run]
	appendJSON func(dst []byte, run *enum.Run, row int) []byte
	// err is called after the last run. It returns the reason if the runs ended early.
	err func() error
}

func (s *Service) openCursor(ctx context.Context, r api.Request, maxBytes int, estimate estimator, start func(*job) (table, error)) (c *Cursor, err error) {
	j, err := s.admit(ctx, s.cursors, r)
	if err != nil {
		return nil, err
	}
	defer func() {
		if c == nil {
			err = j.end(err)
		}
	}()
	err = errPanicked // The deferred call sees this value only after a panic.
	if err := j.begin(estimate); err != nil {
		return nil, err
	}
	t, err := start(j)
	if err != nil {
		return nil, err
	}
	j.begun = true
	j.task.suspend()
	next, stop := iter.Pull2(j.pages(t, rowsWanted(r.Limit), maxBytes))
	return &Cursor{Seq: j.snap.Seq(), Columns: t.columns, job: j, next: next, stop: stop}, nil
}

// Next returns the next page. The last page or an error closes the cursor,
// after which Next must not be called.
func (c *Cursor) Next() (Page, error) {
	task := c.job.task
	task.resume()
	defer task.suspend()
	page, err, _ := c.next()
	if err != nil || page.Last {
		return page, c.end(err)
	}
	return page, nil
}

// Close releases the cursor's snapshot, memory and slot.
// It may be called more than once.
func (c *Cursor) Close() { _ = c.end(ErrClientLeft) }

func (c *Cursor) end(err error) error {
	j := c.job
	if j == nil {
		return nil
	}
	c.job = nil
	c.stop()
	return j.end(err)
}

// pages divides the rows into pages. The parameter left is the maximum number of rows. The sequence
// ends with a last page or an error.
func (j *job) pages(t table, left, maxBytes int) iter.Seq2[Page, error] {
	return func(yield func(Page, error) bool) {
		var page, row []byte
		var rows uint64
		due := time.Now().Add(pageTimeout)
		send := func(last bool) bool {
			if rows > 0 {
				j.tracker.FirstRow()
				j.tracker.AddRows(rows)
			}
			more := yield(Page{Rows: page, Last: last}, nil)
			page, rows, due = page[:0], 0, time.Now().Add(pageTimeout)
			return more
		}
		for run := range t.runs {
			for i := range min(left, len(run.IDs)) {
				row = t.appendJSON(row[:0], run, i)
				if rows > 0 && len(page)+len(",")+len(row) > min(pageBytes, maxBytes) && !send(false) {
					return
				}
				if len(row) > maxBytes {
					yield(Page{}, rowTooLarge(len(row), maxBytes))
					return
				}
				if rows > 0 {
					page = append(page, ',')
				}
				rows++
				page = append(page, row...)
			}
			left -= min(left, len(run.IDs))
			if left == 0 {
				break
			}
			if time.Now().After(due) && !send(false) {
				return
			}
		}
		if err := t.err(); err != nil {
			yield(Page{}, err)
			return
		}
		send(true)
	}
}

func rowTooLarge(size, maxBytes int) *api.Error {
	return api.CodeAnswerTooLarge.New(
		fmt.Sprintf("a row takes %d bytes, and a page holds %d", size, maxBytes),
		"leave keys out of with, ask over HTTP, or raise the NATS server's max_payload")
}

// jsonRowsOf returns a function that appends one row of a run as a JSON array. A cursor reads runs
// instead of [enum.Enumeration.Rows], which hides empty runs. An empty run lets the cursor send a
// page whose timeout has passed.
func jsonRowsOf(plan *enum.Plan, readableKeys bool) func(dst []byte, run *enum.Run, i int) []byte {
	evidence, row := enum.EvidenceColumns(plan.Query().With...), new(enum.Row)
	return func(dst []byte, run *enum.Run, i int) []byte {
		plan.ReadRow(row, run, i)
		if readableKeys {
			row.Keys = format.ReadableKeys(row.Keys)
		}
		return format.AppendJSONRow(dst, evidence, row)
	}
}
