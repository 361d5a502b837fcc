package mapping

import (
	"errors"
	"fmt"

	"golang.org/x/sys/cpu"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/kernel/jsonscan"
	"github.com/costar-db/costar/internal/kernel/keytext"
	"github.com/costar-db/costar/internal/source/expression"
	"github.com/costar-db/costar/internal/source/notes"
)

// MaxTuples is the most that one record may give.
const MaxTuples = 100_000

// Lists multiply, so a record within that limit could still take any amount of
// memory for its keys, or of time for combinations that give no tuple.
const (
	maxRecordText = 32 << 20
	maxRecordWork = 256 << 20 // about in bytes read
	elementWork   = 32
)

var (
	errTooManyTuples = errors.New("the row gives more than 100,000 tuples, which is the limit; different lists give every combination of their elements")
	errTooLarge      = errors.New("the row's lists give too many or too long combinations")
)

// A Mapper applies a plan, for one goroutine.
type Mapper struct {
	*Plan
	values   []reading // by field
	elements []cursor  // by list
	array    []value   // that is a key
	parts    []string  // of that key

	evaluator expression.Evaluator
	computed  []value  // by computed column
	inputs    []string // of the formula that is being evaluated

	surveysTimes bool // it belongs to a [TimeSurvey]

	// Of the record at hand:
	record    *Record
	out       *Batch
	first     int // the index of its first tuple in out
	firstByte int
	work      int
	key       string     // of the parts at hand, once it is built
	lack      notes.Kind // why it is skipped, if it gives no tuple
	noted     []remark

	// Of JSON documents:
	row Record
	debeziumState

	_ cpu.CacheLinePad

	replaced [2]string // the ids of a refused document, now and before
}

// A reading is the value at hand of a field.
type reading struct {
	text  string // "" if it is missing
	doubt remark // to note if it goes into a tuple
}

// A remark is a note on a record.
type remark struct {
	kind   notes.Kind
	detail string
}

// NewMapper returns a mapper with buffers of its own.
func (p *Plan) NewMapper() *Mapper {
	// The spare room keeps the mappers of two goroutines out of one cache line.
	const spare = 2
	return &Mapper{
		Plan:     p,
		values:   make([]reading, len(p.fields), len(p.fields)+spare),
		elements: make([]cursor, len(p.lists), len(p.lists)+spare),
		computed: make([]value, len(p.scope.computed), len(p.scope.computed)+4*spare),
		inputs:   make([]string, 0, 8*spare),

		debeziumState: debeziumState{SeenTables: p.options.SeenTables},
	}
}

// Map adds the tuples of a record to out, or a note on why it has none. An error
// says why the record is broken, and then it has added no tuple.
func (m *Mapper) Map(r *Record, out *Batch) error {
	if m.document != nil {
		return m.mapDocument(r, out)
	}
	return m.mapRecord(r, out)
}

func (m *Mapper) mapRecord(r *Record, out *Batch) error {
	if m.direct {
		x, y := r.value(m.fields[0].column), r.value(m.fields[1].column)
		if m.suspects.clears(x) && m.suspects.clears(y) {
			if m.time == nil {
				out.add(x.text, y.text)
				return nil
			}
			if at, ok := m.plainTime(r); ok {
				out.add(x.text, y.text)
				out.addChange(Change{At: at})
				return nil
			}
		}
	}
	m.record, m.out, m.first, m.firstByte = r, out, len(out.Members), len(out.text)
	m.work, m.lack, m.noted = 0, notes.NoKey, m.noted[:0]
	var err error
	switch {
	case m.isMarkedDeleted():
		err = m.mapFlatDelete()
	case m.ids != nil || m.time != nil:
		err = m.mapChange()
	default:
		err = m.mapPlainRecord()
	}
	if err != nil {
		out.Members, out.Keys, out.text = out.Members[:m.first], out.Keys[:m.first], out.text[:m.firstByte]
		return err
	}
	for _, n := range m.noted {
		out.Notes.AddDetail(n.kind, r.Line, n.detail)
	}
	if len(out.Members) == m.first && m.lack != notes.None {
		out.Notes.Skip(m.lack, r.Line)
	}
	return nil
}

// mapPlainRecord maps a record that has neither an id nor a time.
func (m *Mapper) mapPlainRecord() error {
	if len(m.filters)+len(m.schedule.forTuples) > 0 {
		if keep, err := m.applyFormulas(); !keep || err != nil {
			return err
		}
	}
	return m.mapTuples()
}

func (m *Mapper) mapTuples() error {
	switch m.options.Layout {
	case Baskets:
		return m.mapBasket()
	case Matrix:
		return m.mapMatrixRow()
	}
	return m.mapRules()
}

func (m *Mapper) mapRules() error {
	for i := range m.elements {
		m.elements[i].forget()
	}
	for i := range m.fields {
		if f := &m.fields[i]; f.list == inRecord {
			v := m.cell(f.column)
			if f.name != "" {
				var err error
				if v, err = fieldOf(v, f.name); err != nil {
					return m.blame(i, err)
				}
			}
			if err := m.read(i, v); err != nil {
				return err
			}
		}
	}
	if m.lacks(0) {
		m.lack = notes.NoMember
		return nil
	}
	if len(m.rules) == 0 {
		m.lack = notes.None // The file lacks the columns of every key, which is told once.
	}
	for i := range m.rules {
		r := &m.rules[i]
		m.key = ""
		if m.lacksPart(r) {
			m.noteAbsentPart(r)
			continue
		}
		if err := m.walk(r, r.loops); err != nil {
			return err
		}
	}
	return nil
}

// lacks reports whether a field that lies in no list is missing.
func (m *Mapper) lacks(field int) bool {
	return m.values[field].text == "" && m.fields[field].list == inRecord
}

func (m *Mapper) lacksPart(r *rule) bool {
	for _, field := range r.parts {
		if m.lacks(field) {
			return true
		}
	}
	return false
}

// noteAbsentPart notes a key of several parts that lacks exactly one, which may be
// optional, as the second line of an address is.
func (m *Mapper) noteAbsentPart(r *rule) {
	absent, count := 0, 0
	for _, field := range r.parts {
		if m.lacks(field) {
			absent = field
			count++
		}
	}
	if detail := m.fields[absent].whenAbsent; count == 1 && detail != "" {
		m.note(remark{notes.AbsentPart, detail})
	}
}

// walk runs the loops of a rule, and adds a tuple in the innermost.
func (m *Mapper) walk(r *rule, loops []loop) error {
	if len(loops) == 0 {
		if m.key == "" {
			m.key = m.buildKey(r)
		}
		if m.isEdges && !m.options.EdgesAsPairs {
			return m.addEdge(m.key)
		}
		return m.add(m.key)
	}
	l := &loops[0]
	if l.memberOnly {
		m.lack = notes.NoMember
	}
	c, err := m.open(l.list)
	if err != nil {
		return err
	}
	for _, c.current = range c.elements {
		complete, err := m.readElement(l)
		if err == nil && complete {
			err = m.walk(r, loops[1:])
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// readElement reads the fields of a loop, and reports whether none is missing.
func (m *Mapper) readElement(l *loop) (complete bool, err error) {
	if m.work += elementWork; m.work > maxRecordWork {
		return false, errTooLarge
	}
	for _, i := range l.fields {
		v, err := m.at(m.fields[i].place)
		if err != nil {
			return false, m.blame(i, err)
		}
		m.work += len(v.text)
		if err := m.read(i, v); err != nil || m.values[i].text == "" {
			return false, err
		}
		if i > 0 {
			m.key = ""
		}
	}
	return true, nil
}

func (m *Mapper) buildKey(r *rule) string {
	for _, i := range r.parts {
		m.note(m.values[i].doubt)
	}
	if r.prefix == "" && len(r.parts) == 1 {
		return m.values[r.parts[0]].text
	}
	text, before := m.out.text, byte(',')
	text = append(text, r.prefix...)
	if r.prefix == "" {
		before = '['
	}
	for _, i := range r.parts {
		text, before = appendQuoted(append(text, before), m.values[i].text), ','
	}
	return m.out.keep(append(text, ']'))
}

func appendQuoted(dst []byte, text string) []byte {
	if jsonscan.PlainLen(text) < len(text) {
		return keytext.AppendQuoted(dst, text)
	}
	return append(append(append(dst, '"'), text...), '"')
}

// add adds the tuple of the member at hand and a key.
func (m *Mapper) add(key string) error {
	member := &m.values[0]
	switch {
	case len(member.text) > api.MaxValueBytes:
		return fmt.Errorf("the member has %d bytes, and the limit is %d", len(member.text), api.MaxValueBytes)
	case len(key) > api.MaxValueBytes:
		return fmt.Errorf("the key has %d bytes, and the limit is %d", len(key), api.MaxValueBytes)
	case len(m.out.Members)-m.first >= MaxTuples:
		return errTooManyTuples
	case len(m.out.text)-m.firstByte > maxRecordText:
		return errTooLarge
	}
	m.note(member.doubt)
	m.out.add(member.text, key)
	return nil
}

// note tells something of the record, once however often it applies.
func (m *Mapper) note(n remark) {
	if n.kind != notes.None {
		m.noteOnce(n)
	}
}

func (m *Mapper) noteOnce(n remark) {
	for _, known := range m.noted {
		if known.kind == n.kind && (!n.kind.IsCountedByDetail() || known == n) {
			return
		}
	}
	m.noted = append(m.noted, n)
}

// blame puts a field's name before what is wrong with its value.
func (m *Mapper) blame(field int, err error) error {
	if m.options.Layout == Baskets {
		return fmt.Errorf("a cell %w", err)
	}
	return fmt.Errorf("%s %w", m.describe(m.fields[field]), err)
}
