package table

import (
	"errors"
	"io"

	"github.com/costar-db/costar/internal/source/mapping"
)

// A date such as 03/04/2026 can be read only once another date in its column has shown
// whether the day or the month comes first. Usually the sample has such a date. If it does
// not, a first pass reads on until it finds one or the file ends. A second pass then reads
// the file from its start, so no tuple is ever made from a guess.

// errReadAgain ends a first pass that has read beyond the sample.
var errReadAgain = errors.New("the file must be read again")

// openWithTimes calls [Reader.open] for a mapping that reads times. If working out their
// format consumes rows beyond the sample, it rewinds the input and opens it again.
func (r *Reader) openWithTimes(src io.Reader) error {
	input, firstPass := newRewinder(src)
	err := r.open(firstPass)
	if !errors.Is(err, errReadAgain) {
		_ = input.Close() // The recording is not needed, so a failure to close it loses nothing.
		return err
	}
	secondPass, err := input.rewind()
	if err != nil {
		return errors.Join(readError(err), input.Close())
	}
	*r = Reader{options: r.options, name: r.name, timeSurvey: r.timeSurvey, rewinder: input}
	return r.open(secondPass)
}

// surveyTimes settles how the file's times are written, before any row is converted. It
// returns errReadAgain if it has consumed rows beyond the sample.
func (r *Reader) surveyTimes(sample []*row) error {
	if r.timeSurvey != nil {
		r.timeSurvey.CopyTo(r.plan)
	} else {
		r.timeSurvey = r.plan.NewTimeSurvey()
		for _, row := range sample {
			r.observeTimes(row)
		}
		if r.timeSurvey.NeedsMoreRecords() && !r.ended {
			r.surveyRemainingRows()
			return errReadAgain
		}
	}
	for _, conclusion := range r.timeSurvey.Conclusions() {
		r.summary.assume("%s", conclusion)
	}
	return nil
}

func (r *Reader) surveyRemainingRows() {
	next := &row{}
	for r.timeSurvey.NeedsMoreRecords() {
		// The second pass meets any error again, and reports it in its place among the rows.
		if ok, _ := r.read(next); !ok {
			return
		}
		r.observeTimes(next)
	}
}

func (r *Reader) observeTimes(row *row) {
	if row.role == roleData && row.problem == "" && !row.isBlank() && !r.isComment(row) {
		r.surveyed++
		r.timeSurvey.Observe(&mapping.Record{Line: row.line, Number: r.surveyed, Cells: row.cells, Types: row.types, Times: row.times})
	}
}
