// Package table reads tuples from files as people save them: delimited text, JSON, Parquet
// and Excel workbooks, compressed or not, in the usual encodings.
//
// A file passes through these stages:
//
//	bytes ─▶ decompress ─▶ decode ─▶ source ─▶ rows ─▶ converter ─▶ mapping ─▶ tuples
//
// A source parses one format into rows of cells. The first rows are the sample, from which
// the layout is inferred: where the table starts, whether it has a header, and which
// columns hold the member and the key. A converter checks each row and passes it to the
// mapping. After the sample, text is split into chunks and Parquet into row groups, which
// several goroutines convert in parallel. The tuples are still delivered in the order of
// the file.
//
// Nothing is guessed silently. Each guess and each skipped line is recorded in the
// [Summary]. Where a guess would be unreliable, there is an error instead, which names the
// flag that settles the question.
package table

import (
	"errors"
	"io"
	"sync/atomic"

	"github.com/costar-db/costar/internal/source/mapping"
	"github.com/costar-db/costar/internal/source/notes"
)

// The sample ends as soon as it reaches one of these limits.
const (
	sampleRows  = 1000
	sampleCells = 200_000
	sampleBytes = 4 << 20
)

// A Reader streams the tuples of one file.
type Reader struct {
	options  Options
	name     string
	seekable bool // the input is a file, so a read never waits for a writer
	source   source
	traits   traits
	layout   layout
	plan     *mapping.Plan
	charset  atomic.Uint32 // a charset; atomic because the workers read it
	summary  Summary

	sequential    *converter                 // converts the rows that are read on the caller's goroutine
	sampleRecords []mapping.Record           // the sample's records, checked but not yet delivered
	use           func(*mapping.Batch) error // the callback of Read
	ended         bool                       // the source has no more rows

	timeSurvey *mapping.TimeSurvey // infers the formats of times; nil unless the mapping reads times
	surveyed   int                 // how many records timeSurvey has seen
	rewinder   *rewinder           // nil unless this is the second pass over the input
}

// Open detects the format and the layout of src, and checks its first thousand rows, so any
// error in a small file is reported before a tuple is delivered. name is the file's base
// name, which the mapping uses for _file and for the keys of baskets. The caller must close
// both the reader and src.
func Open(src io.Reader, name string, o Options) (*Reader, error) {
	if err := o.Validate(); err != nil {
		return nil, err
	}
	r := &Reader{options: o, name: name}
	open := r.open
	if o.ReadsTimes() {
		open = r.openWithTimes
	}
	if err := open(src); err != nil {
		return nil, err
	}
	return r, nil
}

// open does the work of [Open]. If it fails, the reader is closed.
func (r *Reader) open(src io.Reader) error {
	o := &r.options
	r.seekable = canSeek(src)
	err := r.openSource(src)
	_, isJSON := r.source.(*jsonRows)
	switch {
	case err != nil || isJSON:
	case o.Rows != "":
		err = errors.New("--rows is for JSON, but this file is not read as JSON")
	case o.Envelope != "":
		err = errors.New("--envelope is for JSON, but this file is not read as JSON")
	}
	if err == nil {
		err = r.checkSample()
	}
	if err != nil {
		r.Close()
		return err
	}
	r.summary.opened = true
	return nil
}

func canSeek(src io.Reader) bool {
	seeker, ok := src.(io.Seeker)
	if !ok {
		return false
	}
	_, err := seeker.Seek(0, io.SeekCurrent)
	return err == nil
}

// checkSample settles the layout and the plan, and converts the sample to find its errors
// and notes. It discards the tuples, since a thousand rows can give too many to keep.
// deliverSample makes them again.
func (r *Reader) checkSample() error {
	sample, err := r.readSampleAndPlan()
	if err != nil {
		return err
	}
	if r.plan == nil {
		for _, comment := range sample {
			r.summary.tally.Add(notes.Comment, comment.line)
		}
		return nil
	}
	if r.options.ReadsTimes() {
		if err := r.surveyTimes(sample); err != nil {
			return err
		}
	}
	r.sequential = r.newConverter()
	r.sequential.kept = &r.sampleRecords
	for _, row := range sample {
		if err := r.sequential.convert(row); err != nil {
			return err
		}
		r.summary.add(&r.sequential.batch.Notes)
		r.sequential.batch.Reset()
	}
	r.sequential.kept = nil
	r.summary.Multiplies = r.plan.GivesSeveralTuples()
	r.summary.AbsentKeys = r.plan.AbsentKeys()
	return nil
}

// readSampleAndPlan returns the sample and sets r.plan. For a file without rows, the plan
// stays nil.
func (r *Reader) readSampleAndPlan() (_ []*row, err error) {
	if r.options.Envelope != "" {
		r.plan, err = r.options.BindJSON()
		if err != nil {
			return nil, err
		}
		r.layout.op = -1
		return r.readSample()
	}
	if typed, ok := r.source.(columnar); ok {
		r.layout.names = typed.columns()
		r.layout.extent = len(r.layout.names)
		if err := r.chooseColumns(nil); err != nil {
			return nil, err
		}
		if err := typed.project(r.plan.Paths()); err != nil {
			return nil, err
		}
		return r.readSample()
	}
	sample, err := r.readSample()
	if err != nil {
		return nil, err
	}
	return sample, r.findLayout(sample)
}

// readSample returns the first rows that are not blank. It goes beyond the usual limits to
// get two rows, since a header can be recognized only by comparison.
func (r *Reader) readSample() ([]*row, error) {
	var sample []*row
	rows, cells, bytes, gap := 0, 0, 0, false
	next := &row{}
	for rows < sampleRows && cells < sampleCells && bytes < sampleBytes || rows < 2 && cells < 2*sampleCells && bytes < 2*maxRowBytes {
		ok, err := r.read(next)
		if err != nil || !ok {
			return sample, err
		}
		if next.isBlank() {
			gap = true
			continue
		}
		sample = append(sample, next)
		cells += 1 + len(next.cells)
		bytes += next.size()
		if next.role != roleComment {
			next.afterGap, gap = gap, false
			rows++
		}
		next = &row{}
	}
	return sample, nil
}

// read reads the next row after the lines of --skip-lines. ok is false at the end of the
// file.
func (r *Reader) read(into *row) (ok bool, err error) {
	for !r.ended {
		into.reset()
		err := r.source.next(into)
		switch {
		case err == nil:
			if into.line > r.options.SkipLines {
				return true, nil
			}
		case errors.Is(err, io.EOF):
			r.ended = true
		default:
			return false, err
		}
	}
	return false, nil
}

// Read calls use with the tuples, in the file's order and in batches of a few thousand. Each
// tuple passes the validation for events. The strings point into buffers that are reused, so
// they are valid only during the call. Meanwhile, other goroutines read ahead.
//
// Read stops at the first error, from use or from the file. An error from the file names a
// line, and every row before that line has been delivered. Read may be called once.
func (r *Reader) Read(use func(*mapping.Batch) error) error {
	if r.plan == nil {
		r.summary.empty = true
		return nil
	}
	r.use = use
	err := r.deliverSample()
	if err == nil && !r.ended {
		err = r.readRest()
	}
	if err != nil || r.summary.Rows+r.summary.Changes+r.summary.Filtered+len(r.summary.AbsentKeys) > 0 {
		return err
	}
	if r.summary.tally.Has(notes.Uncalculated) {
		return nil // The columns may well be the right ones, and the warning names the cause.
	}
	if r.summary.Skipped > 0 {
		return r.plan.NoTuplesError()
	}
	r.summary.empty = true
	return nil
}

// deliverSample maps the sample's records a second time, and delivers their tuples.
func (r *Reader) deliverSample() error {
	batch := &r.sequential.batch
	r.sequential.mapper = r.plan.NewMapper() // A mapper can remember records, so this must be a new one.
	for i := range r.sampleRecords {
		_ = r.sequential.mapper.Map(&r.sampleRecords[i], batch) // checkSample has shown that this succeeds, and has kept the notes.
		batch.Notes.Reset()
		if batch.Full() {
			if err := r.deliver(batch); err != nil {
				return err
			}
		}
	}
	r.sampleRecords = nil
	return r.deliver(batch)
}

// readRest reads the rows after the sample, in parallel where the source allows it.
func (r *Reader) readRest() error {
	switch source := r.source.(type) {
	case textSource:
		if r.plan.UsesRowNumbers() {
			break // A chunk's worker cannot know how many records come before its chunk.
		}
		return r.readChunks(source)
	case columnar:
		return source.rest(r.newConverter, r.deliver)
	}
	return r.readInOrder(func() bool { return false })
}

// readInOrder converts rows on the caller's goroutine, until the source ends or done
// returns true.
func (r *Reader) readInOrder(done func() bool) (err error) {
	c := r.sequential
	for more := true; more && err == nil && !done(); {
		more, err = r.read(&c.row)
		if more {
			err = c.convert(&c.row)
		}
		if err == nil && c.batch.Full() {
			err = r.deliver(&c.batch)
		}
	}
	if useErr := r.deliver(&c.batch); useErr != nil {
		return useErr
	}
	return err
}

// deliver adds a batch's notes to the summary, passes its tuples to the caller, and
// empties it.
func (r *Reader) deliver(batch *mapping.Batch) error {
	defer batch.Reset()
	r.summary.add(&batch.Notes)
	if len(batch.Members)+len(batch.Changes) == 0 {
		return nil
	}
	r.summary.Rows += len(batch.Members)
	r.summary.Changes += len(batch.Changes)
	return r.use(batch)
}

// Sample returns the result of mapping the first rows, or nil if the file has no rows. It
// must be called before [Reader.Read].
func (r *Reader) Sample() *mapping.Sample {
	if r.plan == nil {
		return nil
	}
	return r.plan.Sample(r.sampleRecords, r.ended)
}

// Summary returns what was assumed, and what has been read so far.
func (r *Reader) Summary() Summary {
	s := r.summary
	s.unit = r.traits.unit
	return s
}

// Close removes any temporary files.
func (r *Reader) Close() (err error) {
	if closer, ok := r.source.(io.Closer); ok {
		err = closer.Close()
	}
	if r.rewinder != nil {
		err = errors.Join(err, r.rewinder.Close())
	}
	return err
}
