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

// MaxTuples is the maximum number of tuples that one record may produce.
const MaxTuples = 100_000

// A record with several lists produces the Cartesian product of their elements. Even within
// MaxTuples, it could use too much memory on long keys, or too much time on combinations
// that produce no tuple. These limits prevent that.
const (
	maxRecordText = 32 << 20  // bytes added to the batch's buffer
	maxRecordWork = 256 << 20 // roughly, bytes read
	elementWork   = 32        // the work of visiting one element
)

var (
	errTooManyTuples = errors.New("the row gives more than 100,000 tuples, which is the limit; different lists give every combination of their elements")
	errTooLarge      = errors.New("the row's lists give too many or too long combinations")
)

// A Mapper applies a plan to records. It is not safe for concurrent use, so each
// goroutine has its own.
type Mapper struct {
	*Plan
	values   []fieldValue // the current value of each field
	elements []cursor     // the cursor of each list
	array    []value      // scratch: the elements of an array that is a key
	parts    []string     // scratch: the parts of a key or an id

	evaluator expression.Evaluator
	computed  []value  // the current value of each computed column
	inputs    []string // the cells of the formula that is being evaluated

	surveysTimes bool // the mapper belongs to a [TimeSurvey]

	// The state of the current record:
	record       *Record
	out          *Batch
	firstTuple   int        // the index of its first tuple in out
	firstByte    int        // the length of out's buffer before it
	work         int        // counted against maxRecordWork
	key          string     // built from the current parts, or "" if it is not built yet
	skipReason   notes.Kind // why it is skipped, if it gives no tuple
	pendingNotes []recordNote

	// The state for JSON documents:
	row Record
	debeziumState

	_ cpu.CacheLinePad

	replaced [2]string // the new and the former id of a refused document
}

// A fieldValue is the current value of a field.
type fieldValue struct {
	text    string     // "" if it is missing
	warning recordNote // noted only if the value becomes part of a tuple
}

// A recordNote is a note that is added to the batch once its record has been mapped.
type recordNote struct {
	kind   notes.Kind
	detail string
}

// NewMapper returns a mapper with buffers of its own.
func (p *Plan) NewMapper() *Mapper {
	// The extra capacity keeps two goroutines' buffers from sharing a cache line.
	const spare = 2
	return &Mapper{
		Plan:     p,
		values:   make([]fieldValue, len(p.fields), len(p.fields)+spare),
		elements: make([]cursor, len(p.lists), len(p.lists)+spare),
		computed: make([]value, len(p.scope.computed), len(p.scope.computed)+4*spare),
		inputs:   make([]string, 0, 8*spare),

		debeziumState: debeziumState{SeenTables: p.options.SeenTables},
	}
}

// Map adds the tuples of a record to out, or a note on why it has none. An error
// says why the record is broken, and in that case no tuple has been added.
func (m *Mapper) Map(r *Record, out *Batch) error {
	if m.document != nil {
		return m.mapDocument(r, out)
	}
	return m.mapRecord(r, out)
}

func (m *Mapper) mapRecord(r *Record, out *Batch) error {
	// The fast path is for the commonest mapping, of two cells with ordinary values.
	if m.isPlainPair {
		x, y := r.value(m.fields[0].column), r.value(m.fields[1].column)
		if m.special.isOrdinary(x) && m.special.isOrdinary(y) {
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
	m.record, m.out, m.firstTuple, m.firstByte = r, out, len(out.Members), len(out.text)
	m.work, m.skipReason, m.pendingNotes = 0, notes.NoKey, m.pendingNotes[:0]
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
		out.Members, out.Keys, out.text = out.Members[:m.firstTuple], out.Keys[:m.firstTuple], out.text[:m.firstByte]
		return err
	}
	for _, n := range m.pendingNotes {
		out.Notes.AddDetail(n.kind, r.Line, n.detail)
	}
	if len(out.Members) == m.firstTuple && m.skipReason != notes.None {
		out.Notes.Skip(m.skipReason, r.Line)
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

// mapRules reads the fields that are outside any list, and then runs each rule.
func (m *Mapper) mapRules() error {
	for i := range m.elements {
		m.elements[i].forget()
	}
	for i := range m.fields {
		if f := &m.fields[i]; f.list == inRecord {
			v := m.cell(f.column)
			if f.name != "" {
				var err error
				v, err = fieldOf(v, f.name)
				if err != nil {
					return m.fieldError(i, err)
				}
			}
			if err := m.read(i, v); err != nil {
				return err
			}
		}
	}
	if m.lacks(0) {
		m.skipReason = notes.NoMember
		return nil
	}
	if len(m.rules) == 0 {
		m.skipReason = notes.None // The file lacks the columns of every key, which is reported once.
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

// lacks reports whether a field is outside any list and is missing.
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
		m.note(recordNote{notes.AbsentPart, detail})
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
		m.skipReason = notes.NoMember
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
	m.work += elementWork
	if m.work > maxRecordWork {
		return false, errTooLarge
	}
	for _, i := range l.fields {
		v, err := m.at(m.fields[i].place)
		if err != nil {
			return false, m.fieldError(i, err)
		}
		m.work += len(v.text)
		if err := m.read(i, v); err != nil || m.values[i].text == "" {
			return false, err
		}
		if i > 0 {
			m.key = "" // A part of the key has changed.
		}
	}
	return true, nil
}

// buildKey returns the key for the current parts. Unless it is one plain value, it is a
// JSON array of strings.
func (m *Mapper) buildKey(r *rule) string {
	for _, i := range r.parts {
		m.note(m.values[i].warning)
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

// appendQuoted appends text as a JSON string.
func appendQuoted(dst []byte, text string) []byte {
	if jsonscan.PlainLen(text) < len(text) {
		return keytext.AppendQuoted(dst, text)
	}
	return append(append(append(dst, '"'), text...), '"')
}

// add adds the tuple of the current member and a key.
func (m *Mapper) add(key string) error {
	member := &m.values[0]
	switch {
	case len(member.text) > api.MaxValueBytes:
		return fmt.Errorf("the member has %d bytes, and the limit is %d", len(member.text), api.MaxValueBytes)
	case len(key) > api.MaxValueBytes:
		return fmt.Errorf("the key has %d bytes, and the limit is %d", len(key), api.MaxValueBytes)
	case len(m.out.Members)-m.firstTuple >= MaxTuples:
		return errTooManyTuples
	case len(m.out.text)-m.firstByte > maxRecordText:
		return errTooLarge
	}
	m.note(member.warning)
	m.out.add(member.text, key)
	return nil
}

// note adds a note on the current record, unless it already has that note.
func (m *Mapper) note(n recordNote) {
	if n.kind != notes.None {
		m.noteOnce(n)
	}
}

func (m *Mapper) noteOnce(n recordNote) {
	for _, known := range m.pendingNotes {
		if known.kind == n.kind && (!n.kind.IsCountedByDetail() || known == n) {
			return
		}
	}
	m.pendingNotes = append(m.pendingNotes, n)
}

// fieldError puts the name of a field in front of an error about its value.
func (m *Mapper) fieldError(field int, err error) error {
	if m.options.Layout == Baskets {
		return fmt.Errorf("a cell %w", err)
	}
	return fmt.Errorf("%s %w", m.describe(m.fields[field]), err)
}
