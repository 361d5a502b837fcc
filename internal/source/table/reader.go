// Package table reads tuples from files as people save them: delimited text,
// JSON and Excel workbooks, gzipped or not, in the usual encodings.
//
// A source turns the bytes into rows of cells. The first rows are a sample, from
// which the layout follows: where the table starts, whether it has a header, and
// which columns hold the member and the key. The rest is streamed.
//
// Nothing is guessed in silence. Each guess and each skipped line is in the
// [Summary], and where a guess would be a gamble there is an error instead,
// which names the flag that settles it.
package table

import (
	"errors"
	"fmt"
	"io"
	"iter"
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
	source  source
	traits  traits
	layout  layout
	charset charset
	summary Summary

	ahead []tuple  // from the sample, not yet yielded
	parts []string // of the key at hand
	ended bool     // the source has no more rows
	err   error
}

type tuple struct{ x, y string }

// Open works out what src holds and checks its first thousand rows, so a small
// file either fails here or is read whole. The caller must close the reader, and
// src too.
func Open(src io.Reader, o Options) (*Reader, error) {
	if err := o.validate(); err != nil {
		return nil, err
	}
	r := &Reader{options: o}
	if err := r.openSource(src); err != nil {
		return nil, err
	}
	if err := r.readAhead(); err != nil {
		r.Close()
		return nil, err
	}
	r.summary.opened = true
	return r, nil
}

func (r *Reader) readAhead() error {
	sample, err := r.readSample()
	if err != nil {
		return err
	}
	if err := r.findLayout(sample); err != nil {
		return err
	}
	for _, row := range sample {
		t, ok, err := r.convert(row)
		if err != nil {
			return err
		}
		if ok {
			r.ahead = append(r.ahead, t)
		}
	}
	return nil
}

// readSample returns the first rows that are not blank.
func (r *Reader) readSample() ([]*row, error) {
	var sample []*row
	rows, cells, bytes, gap := 0, 0, 0, false
	for rows < sampleRows && cells < sampleCells && bytes < sampleBytes || rows < 2 && cells < 2*sampleCells {
		next := &row{}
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
	}
	return sample, nil
}

// read fetches the next row that lies below the lines to be skipped.
func (r *Reader) read(into *row) (ok bool, err error) {
	for !r.ended {
		*into = row{cells: into.cells[:0], values: into.values[:0]}
		switch err := r.source.next(into); {
		case errors.Is(err, io.EOF):
			r.ended = true
		case err != nil:
			return false, err
		case into.line > r.options.SkipLines:
			return true, nil
		}
	}
	return false, nil
}

// All yields the member and the key of each row, which make a valid event. It
// ends early at a fault, which [Reader.Err] then returns.
func (r *Reader) All() iter.Seq2[string, string] {
	return func(yield func(x, y string) bool) {
		var current row
		for {
			t, ok := r.nextTuple(&current)
			if !ok {
				return
			}
			r.summary.Rows++
			if !yield(t.x, t.y) {
				return
			}
		}
	}
}

func (r *Reader) nextTuple(current *row) (t tuple, ok bool) {
	if len(r.ahead) > 0 {
		t, r.ahead = r.ahead[0], r.ahead[1:]
		return t, true
	}
	for r.err == nil && !ok {
		if ok, r.err = r.read(current); !ok {
			break
		}
		t, ok, r.err = r.convert(current)
	}
	if !ok && r.err == nil && r.summary.Rows == 0 && r.summary.Skipped > 0 {
		r.err = fmt.Errorf("no row has both a member in %s and a key in %s; choose other columns with --x and --y",
			r.layout.describe(r.layout.x), r.layout.describe(r.layout.y...))
	}
	return t, ok
}

// Err returns the fault that ended [Reader.All], if any. Every row before the
// line that it names has been yielded.
func (r *Reader) Err() error { return r.err }

// Summary tells what was assumed, and what has been read so far.
func (r *Reader) Summary() Summary {
	s := r.summary
	s.empty = r.ended && len(r.ahead) == 0 && s.Rows == 0 && s.Skipped == 0
	return s
}

// Close removes the temporary files of a workbook.
func (r *Reader) Close() error {
	if closer, ok := r.source.(io.Closer); ok {
		return closer.Close()
	}
	return nil
}
