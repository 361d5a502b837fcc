package mapping

import (
	"github.com/costar-db/costar/internal/clean"
	"github.com/costar-db/costar/internal/source/notes"
)

// A step is a cleaning step bound to a field. It stores any text that it changes in the
// mapper's batch.
type step func(m *Mapper, text string) (string, error)

// addStep appends a cleaning step to those of a field.
func (p *Plan) addStep(f *field, s clean.Step) {
	f.stepNames = append(f.stepNames, s.String())
	if s.ReadsTime() {
		f.steps = append(f.steps, timeStep(s, p.addTimeColumn(*f)))
	} else {
		f.steps = append(f.steps, textStep(s))
	}
}

func textStep(s clean.Step) step {
	return func(m *Mapper, text string) (string, error) {
		start := len(m.out.text)
		grown := s.Append(m.out.text, text)
		if string(grown[start:]) == text {
			m.out.text = grown[:start] // Most values are clean already, and need no copy.
			return text, nil
		}
		if len(grown) == start && s.Validates() && !IsPlaceholder(text) {
			m.note(recordNote{notes.Rejected, s.String() + " could not read a value such as " + notes.Quote(text)})
		}
		return m.out.keep(grown), nil
	}
}

func timeStep(s clean.Step, column *timeColumn) step {
	return func(m *Mapper, text string) (string, error) {
		t, ok, err := m.parseTime(column, text)
		if !ok {
			return "", err
		}
		return m.out.keep(s.AppendTime(m.out.text, t)), nil
	}
}
