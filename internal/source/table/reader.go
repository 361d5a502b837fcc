// Package table reads tuples from files as people save them: delimited text,
// JSON, Parquet and Excel workbooks, compressed or not, in the usual encodings.
//
// A source turns the bytes into rows of cells. The first rows are a sample, from
// which the layout follows: where the table starts, whether it has a header, and
// which columns hold the member and the key. A converter checks each row and hands
// it to the mapping. After the sample, text is cut into chunks, which are parsed
// and mapped side by side.
//
// Nothing is guessed in silence. Each guess and each skipped line is in the
// [Summary], and where a guess would be a gamble there is an error instead,
// which names the flag that settles it.
package table

import (
	"errors"
	"io"
	"sync/atomic"

	"github.com/costar-db/costar/internal/source/mapping"
	"github.com/costar-db/costar/internal/source/notes"
)

// The sample ends at whichever of these it reaches first.
const (
	sampleRows  = 1000
	sampleCells = 200_000
	sampleBytes = 4 << 20
)

// Reader streams the tuples of one file.
type Reader struct {
	options Options
	name    string
	steady  bool // the file is on a disk, so a read never waits for a writer
	source  source
	traits  traits
	layout  layout
	plan    *mapping.Plan
	charset atomic.Uint32 // holds a charset
	summary Summary

	own   *converter       // for the rows that are read in order
	ahead []mapping.Record // the sample's, checked but not yet handed on
	use   func(*mapping.Batch) error
	ended bool // the source has no more rows

	timeSurvey *mapping.TimeSurvey // if the mapping reads times
	surveyed   int                 // how many records timeSurvey has seen
	rewinder   *rewinder           // if this is the second pass over the input
}

// Open works out what src holds and checks its first thousand rows, so a small
// file either fails here or is read whole. name is the file's base name, which
// goes into the keys of baskets. The caller must close the reader, and src too.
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
	r.steady = canSeek(src)
	err := r.openSource(src)
	switch _, isJSON := r.source.(*jsonRows); {
	case err != nil || isJSON:
	case o.Rows != "":
		err = errors.New("--rows is for JSON, and this file is not read as that")
	case o.Envelope != "":
		err = errors.New("--envelope is for JSON, and this file is not read as that")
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

// checkSample settles the layout and the plan, and takes the notes on the sample.
// Its tuples are made again later, since a thousand rows can give too many to keep.
func (r *Reader) checkSample() error {
	sample, err := r.survey()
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
	r.own = r.newConverter()
	r.own.kept = &r.ahead
	for _, row := range sample {
		if err := r.own.convert(row); err != nil {
			return err
		}
		r.summary.add(&r.own.batch.Notes)
		r.own.batch.Reset()
	}
	r.own.kept = nil
	r.summary.Multiplies = r.plan.Multiplies()
	r.summary.AbsentKeys = r.plan.AbsentKeys()
	return nil
}

// survey reads the sample and makes the plan, unless the file has no rows.
func (r *Reader) survey() (_ []*row, err error) {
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

// readSample returns the first rows that are not blank.
func (r *Reader) readSample() ([]*row, error) {
	var sample []*row
	rows, cells, bytes, gap := 0, 0, 0, false
	next := &row{}
	for rows < sampleRows && cells < sampleCells && bytes < sampleBytes || rows < 2 && cells < 2*sampleCells && bytes < 2*maxRowBytes {
		if ok, err := r.read(next); err != nil || !ok {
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

// read fetches the next row that lies below the lines to be skipped.
func (r *Reader) read(into *row) (ok bool, err error) {
	for !r.ended {
		into.reset()
		switch err := r.source.next(into); {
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

// Read hands the tuples to use, in the file's order and some thousands at a time.
// Each makes a valid event. The strings point into buffers that are used again, so
// they last only for the call, during which the next are being read.
//
// It ends with the first error of use, or at a fault, and then every row before
// the line that it names has been handed on. It may be called once.
func (r *Reader) Read(use func(*mapping.Batch) error) error {
	if r.plan == nil {
		r.summary.empty = true
		return nil
	}
	r.use = use
	err := r.replaySample()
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
		return r.plan.Barren()
	}
	r.summary.empty = true
	return nil
}

func (r *Reader) replaySample() error {
	batch := &r.own.batch
	r.own.mapper = r.plan.NewMapper() // one that has not seen these records
	for i := range r.ahead {
		_ = r.own.mapper.Map(&r.ahead[i], batch) // it has passed once
		batch.Notes.Reset()
		if batch.Full() {
			if err := r.deliver(batch); err != nil {
				return err
			}
		}
	}
	r.ahead = nil
	return r.deliver(batch)
}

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

// readInOrder converts one row after another, until the source ends or done says so.
func (r *Reader) readInOrder(done func() bool) (err error) {
	c := r.own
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

// deliver hands a batch on, takes its notes, and empties it.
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

// Sample returns what the mapping makes of the first rows, or nil if the file has no
// rows. It must be called before [Reader.Read].
func (r *Reader) Sample() *mapping.Sample {
	if r.plan == nil {
		return nil
	}
	return r.plan.Sample(r.ahead, r.ended)
}

// Summary tells what was assumed, and what has been read so far.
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
