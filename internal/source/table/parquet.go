package table

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"runtime"
	"slices"
	"strings"
	"sync"

	"github.com/costar-db/costar/internal/source/mapping"
	"github.com/costar-db/costar/internal/source/parquet"
)

// parquetRows is the source for a Parquet file. It reads the sample row by row, and the
// rest in parallel, with one row group at a time on each goroutine.
type parquetRows struct {
	*randomAccessFile
	file    *parquet.File
	layout  *layout
	summary *Summary
	types   []mapping.Type

	rows  *parquet.Rows
	group int // the row group that rows is reading
	line  int // the number of the last row that was delivered
}

func isParquet(head string) bool {
	// The bytes after the magic distinguish Parquet from a text header that starts with
	// PAR1.
	const firstField = "\x15"
	return strings.HasPrefix(head, parquet.Magic+firstField) ||
		(strings.HasPrefix(head, parquet.Magic) || strings.HasPrefix(head, parquet.EncryptedMagic)) && strings.Contains(head, "\x00")
}

func (r *Reader) openParquet(src io.Reader, in input) error {
	if r.options.SkipLines > 0 {
		return errors.New("--skip-lines is for text and workbooks, and this file is Parquet")
	}
	whole, err := openRandomAccess(src, in)
	if err != nil {
		return err
	}
	p := &parquetRows{randomAccessFile: whole, layout: &r.layout, summary: &r.summary, group: -1}
	r.source = p
	p.file, err = parquet.Open(whole, whole.size)
	if err != nil {
		return err
	}
	p.types = p.file.Types()
	r.traits = traits{unit: "row", numbered: true, exported: slices.Equal(p.columns(), []string{"x", "y"})}
	r.charset.Store(isUTF8)
	return nil
}

func (p *parquetRows) columns() []string { return p.file.Columns() }

func (p *parquetRows) project(paths []mapping.Path) error {
	if paths != nil && p.layout.op >= 0 {
		paths = append(paths, mapping.Path{Column: p.layout.op})
	}
	if err := p.file.Project(paths); err != nil {
		return err
	}
	for _, name := range p.file.UntypedColumns() {
		p.summary.assume("Column %s has a Parquet type that costar does not know, so its values are read as they are stored.", quote(name))
	}
	p.rows = p.file.NewRows()
	return nil
}

func (p *parquetRows) next(into *row) error {
	for p.rows.Left() == 0 {
		p.group++
		if p.group >= p.file.Groups() {
			return io.EOF
		}
		if err := p.rows.Start(p.group); err != nil {
			return atRow(p.line+1, err)
		}
	}
	p.prepare(into)
	p.setLine(p.line + 1)
	into.line = p.line
	_, err := p.rows.Next(into.cells, nil)
	into.inexactColumn = p.rows.InexactColumn()
	return atRow(p.line, err)
}

// prepare allocates the cells of a row.
func (p *parquetRows) prepare(r *row) {
	r.cells, r.types = make([]string, len(p.types), len(p.types)+cacheLineCells), slices.Clone(p.types)
}

// setLine records how far the reading has come.
func (p *parquetRows) setLine(line int) {
	p.line = line
	p.showProgress(float64(line) / float64(max(p.file.Len(), 1)))
}

func atRow(line int, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("row %d: %w", line, err)
}

// A groupBatch is full as soon as it reaches either of the first two limits.
const (
	groupBatchRows  = 8192
	groupBatchBytes = 512 << 10

	// A worker may get this far ahead of the consumer, which is about one row group as
	// DuckDB writes them.
	batchesPerWorker = 16
	tuplesPerWorker  = 1 << 19
	bytesPerWorker   = 32 << 20
)

// A groupBatch holds the tuples of some rows of a row group, and the text that they point
// into.
type groupBatch struct {
	*converter
	text      []byte
	tuples    int
	lastLine  int
	endsGroup bool
	err       error
}

// A groupWorker is one of n workers, and reads every nth row group. It sends batches on the
// channel filled, and gets them back on the channel used after they are delivered. The
// consumer visits the workers in turn, which restores the file's order.
type groupWorker struct {
	*parquetRows
	rows         *parquet.Rows
	newConverter func() *converter
	filled, used chan *groupBatch
	stop         <-chan struct{}

	inFlight, tuples, bytes int // the batches that have not come back yet, and their contents
}

func (p *parquetRows) rest(newConverter func() *converter, deliver func(*mapping.Batch) error) error {
	// ends[g] is the number of rows before row group g.
	ends := make([]int, p.file.Groups()+1)
	for group := range p.file.Groups() {
		ends[group+1] = ends[group] + p.file.GroupLen(group)
	}
	var running sync.WaitGroup
	defer running.Wait()
	stop := make(chan struct{})
	defer close(stop)

	first := p.group
	workers := make([]*groupWorker, min(runtime.GOMAXPROCS(0), maxWorkers, p.file.Readers()))
	for i := range workers {
		w := &groupWorker{
			parquetRows: p, rows: p.rows, newConverter: newConverter, stop: stop,
			filled: make(chan *groupBatch, batchesPerWorker), used: make(chan *groupBatch, batchesPerWorker),
		}
		workers[i] = w
		if i > 0 {
			w.rows = p.file.NewRows()
		}
		running.Go(func() {
			for group := first + i; group < p.file.Groups() && w.readGroup(group, group > first, ends[group+1]); {
				group += len(workers)
			}
		})
	}
	for group := first; group < p.file.Groups(); {
		w := workers[(group-first)%len(workers)]
		next := <-w.filled
		p.setLine(next.lastLine)
		if err := cmp.Or(deliver(&next.batch), next.err); err != nil {
			return err
		}
		if next.endsGroup {
			group++
		}
		w.used <- next
	}
	return nil
}

// readGroup sends the batches of one row group. It returns false after an error, or if the
// reading has stopped.
func (w *groupWorker) readGroup(group int, fromStart bool, lastLine int) bool {
	var err error
	if fromStart {
		err = atRow(lastLine-w.file.GroupLen(group)+1, w.rows.Start(group))
	}
	for {
		next := w.take()
		if next == nil {
			return false
		}
		if err == nil {
			err = w.fill(next, lastLine)
		}
		ended := w.rows.Left() == 0
		next.lastLine, next.endsGroup, next.err = lastLine-w.rows.Left(), ended, err
		next.tuples = len(next.batch.Members)
		w.inFlight, w.tuples, w.bytes = w.inFlight+1, w.tuples+next.tuples, w.bytes+len(next.text)
		w.filled <- next
		if ended || err != nil {
			return err == nil
		}
	}
}

// take returns an empty batch, or nil once the reading has stopped. It waits for a used
// one if the worker is too far ahead.
func (w *groupWorker) take() *groupBatch {
	if len(w.used) == 0 && w.inFlight < batchesPerWorker && w.tuples < tuplesPerWorker && w.bytes < bytesPerWorker {
		fresh := &groupBatch{converter: w.newConverter()}
		w.prepare(&fresh.row)
		return fresh
	}
	select {
	case <-w.stop:
		return nil
	case used := <-w.used:
		w.inFlight, w.tuples, w.bytes = w.inFlight-1, w.tuples-used.tuples, w.bytes-len(used.text)
		clear(used.text) // See reclaim.
		used.text = used.text[:0]
		used.reclaim()
		return used
	}
}

// fill converts rows until the batch is full or the row group ends.
func (w *groupWorker) fill(p *groupBatch, lastLine int) (err error) {
	allASCII := w.rows.IsASCII()
	for n := 0; n < groupBatchRows && w.rows.Left() > 0 && len(p.text) < groupBatchBytes && !p.batch.Full(); n++ {
		from := len(p.text)
		p.row.line = lastLine - w.rows.Left() + 1
		p.text, err = w.rows.Next(p.row.cells, p.text)
		if err != nil {
			return atRow(p.row.line, err)
		}
		p.row.inexactColumn = w.rows.InexactColumn()
		p.row.ascii = allASCII || isASCII(unsafeString(p.text[from:]))
		if err := p.convert(&p.row); err != nil {
			return err
		}
	}
	return nil
}
