package mapping

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/costar-db/costar/internal/clean"
	"github.com/costar-db/costar/internal/source/notes"
)

// ErrAmbiguousTime is wrapped by the error for a time that can be interpreted in several
// ways. The cause is the column's format and not one bad record, so skipping the record does
// not help.
var ErrAmbiguousTime = errors.New("ambiguous")

// A timeColumn is a field that is read as a time, by a cleaning step or by --at.
type timeColumn struct {
	clean.TimeColumn
	field field
	// isWholeCell says that the text is a cell as it was read, for which the record may
	// have an exact time.
	isWholeCell bool
}

func (p *Plan) addTimeColumn(f field) *timeColumn {
	c := &timeColumn{field: f, isWholeCell: f.list == inRecord && f.name == ""}
	if p.options.LegacySpelling {
		c.AssumeUnixNumbers()
	}
	p.timeColumns = append(p.timeColumns, c)
	return c
}

// parseTime reads a time in UTC. For text that stands for no time, ok is false and err is nil.
func (m *Mapper) parseTime(c *timeColumn, text string) (t time.Time, ok bool, err error) {
	if exact := m.record.Times; c.isWholeCell && c.field.column < len(exact) && !exact[c.field.column].IsZero() {
		return exact[c.field.column], true, nil
	}
	if m.surveysTimes {
		c.Observe(text)
		return time.Unix(0, 0), true, nil
	}
	t, err = c.Parse(text)
	if err == nil {
		if !clean.IsLikelyUnixTime(t) && clean.IsUnixTime(text, t) {
			m.note(recordNote{notes.UnlikelyTime, fmt.Sprintf("%s was read as a Unix time in the year %d", strings.TrimSpace(text), t.Year())})
		}
		return t, true, nil
	}
	text = strings.TrimSpace(text)
	if meansNoTime(text) {
		return time.Time{}, false, nil
	}
	return time.Time{}, false, c.explain(text, err)
}

// plainTime is the fast path for the time of --at. It returns false unless the time is in a
// text cell that parseTime would read without adding a note.
func (m *Mapper) plainTime(r *Record) (time.Time, bool) {
	c := m.atColumn
	if !c.isWholeCell || m.surveysTimes || len(r.Times) > 0 || isComputed(c.field.column) {
		return time.Time{}, false
	}
	v := r.value(c.field.column)
	if !m.special.isOrdinary(v) {
		return time.Time{}, false
	}
	t, err := c.Parse(v.text)
	return t, err == nil && clean.IsLikelyUnixTime(t)
}

// meansNoTime recognizes the placeholders, PostgreSQL's infinity, and the zero dates of
// MySQL and of spreadsheets.
func meansNoTime(text string) bool {
	return IsPlaceholder(text) || text == "infinity" || strings.HasPrefix(text, "0000-00-00") || strings.Trim(text, "0./") == ""
}

// explain returns the error for an unreadable time. The caller puts the column's name in
// front of its text.
func (c *timeColumn) explain(text string, cause error) error {
	if ambiguous, ok := errors.AsType[*clean.AmbiguousTimeError](cause); ok {
		return fmt.Errorf("holds %s, which is %w, and no other value shows how to read it; pass %s", notes.Quote(text), ErrAmbiguousTime, c.letFlags(ambiguous.Readings...))
	}
	conflict, isConflict := errors.AsType[*clean.DateOrderError](cause)
	switch {
	case isConflict && conflict.Example != "":
		return fmt.Errorf("holds %s, but its dates are written %s, as %s shows", notes.Quote(text), conflict.Order, notes.Quote(conflict.Example))
	case isConflict:
		return fmt.Errorf("holds %s, but dates with dots are taken to be written %s; pass %s", notes.Quote(text), conflict.Order, c.letFlags(conflict.Reading))
	}
	return fmt.Errorf("holds %s, which is not a valid time in a known form such as 2026-12-23 05:44:00; for another form, give its strptime format, as in %s",
		notes.Quote(text), c.letFlags(clean.Reading{Format: "%d/%m/%Y %H:%M"}))
}

// letFlags returns a --let flag for each reading. Where possible, the computed column
// takes the name of the real one, so that the other flags need not change.
func (c *timeColumn) letFlags(readings ...clean.Reading) string {
	name, column, remark := c.field.text, InExpression(c.field.text), ""
	if _, _, err := parseLet(name + "=1"); err != nil || strings.Contains(name, "=") {
		name, remark = "utc", ", and use utc in place of "+notes.Quote(name)+" in the other flags"
	}
	flags := make([]string, len(readings))
	for i, reading := range readings {
		flags[i] = notes.WholeFlag("let", name+"=time("+column+", "+strconv.Quote(reading.Format)+")")
		if reading.Name != "" {
			flags[i] += " for " + reading.Name
		}
	}
	return strings.Join(flags, ", or ") + remark
}

// ReadsTimes reports whether the mapping has a time step or --at.
func (o *Options) ReadsTimes() bool {
	return o.At != "" || slices.ContainsFunc(o.Cleans, func(flag string) bool {
		_, steps, _ := parseClean(flag)
		return slices.ContainsFunc(steps, clean.Step.ReadsTime)
	})
}

// A TimeSurvey learns from a source's records how their times are written, such as
// whether the day or the month comes first. It stores what it learns in its plan, so it
// must end before any other mapper of that plan is used.
type TimeSurvey struct {
	mapper *Mapper
	batch  Batch
}

// NewTimeSurvey starts a survey. Without one, each time is read in isolation.
func (p *Plan) NewTimeSurvey() *TimeSurvey {
	s := &TimeSurvey{mapper: p.NewMapper()}
	s.mapper.surveysTimes = true
	return s
}

// Observe looks at the times of a record.
func (s *TimeSurvey) Observe(r *Record) {
	_ = s.mapper.Map(r, &s.batch) // A broken record is reported when it is mapped for its tuples.
	s.batch.Reset()
}

// NeedsMoreRecords reports whether the order of day and month is still unknown for some column.
func (s *TimeSurvey) NeedsMoreRecords() bool {
	return slices.ContainsFunc(s.mapper.timeColumns, func(c *timeColumn) bool { return c.NeedsMoreValues() })
}

// CopyTo copies the results to another plan, which has the same options and the same source.
func (s *TimeSurvey) CopyTo(p *Plan) {
	for i := range min(len(p.timeColumns), len(s.mapper.timeColumns)) {
		p.timeColumns[i].TimeColumn = s.mapper.timeColumns[i].TimeColumn
	}
}

// Conclusions returns a sentence for each column whose time format the survey has determined.
func (s *TimeSurvey) Conclusions() (sentences []string) {
	for _, c := range s.mapper.timeColumns {
		if conclusion := c.Conclusion(); conclusion != "" {
			sentences = append(sentences, fmt.Sprintf("The times in %s are %s.", s.mapper.describe(c.field), conclusion))
		}
	}
	return slices.Compact(sentences)
}
