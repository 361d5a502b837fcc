package mapping

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/costar-db/costar/internal/source/expression"
	"github.com/costar-db/costar/internal/source/notes"
)

// A formula is the expression of a --where or a --let, bound to columns.
type formula struct {
	*expression.Expression
	flag   string // the flag, as error messages name it
	inputs []Path
}

func parseWhere(text string) (*formula, error) {
	e, err := expression.CompileCondition(text)
	if err != nil {
		return nil, fmt.Errorf("--where: %w", err)
	}
	return &formula{Expression: e, flag: "--where"}, nil
}

func parseLet(text string) (name string, f *formula, err error) {
	name, source, found := strings.Cut(text, "=")
	name = strings.TrimSpace(name)
	if _, notNumber := strconv.Atoi(name); !found || name == "" || notNumber == nil || strings.ContainsAny(name, `,"'()[]`) || strings.HasPrefix(source, "=") {
		return "", nil, fmt.Errorf("--let is %s, want NAME=EXPRESSION as in 'initial=name[:1]'", notes.Quote(text))
	}
	f = &formula{flag: notes.Flag("let", name)}
	f.Expression, err = expression.Compile(source)
	if err != nil {
		return "", nil, fmt.Errorf("%s: %w", f.flag, err)
	}
	return name, f, nil
}

var identifier = regexp.MustCompile(`^[A-Za-z_][A-Za-z0-9_]*$`)

// InExpression returns the text by which an expression refers to the column at a path.
func InExpression(path string) string {
	if identifier.MatchString(path) {
		return path
	}
	return "$env[" + strconv.Quote(path) + "]"
}

// isWrittenInLet reports whether a column is computed by a --let whose expression contains
// text as a literal. The user has then chosen that text, so it is not an accidental placeholder.
func (p *Plan) isWrittenInLet(column int, text string) bool {
	if !isComputed(column) {
		return false
	}
	let := p.scope.computed[column-firstComputed].let
	return let != nil && let.HasLiteral(text)
}

// addFormulas parses the expressions and binds them to columns. A --let can use the columns
// of the --let flags before it, and a --where can use those of every --let.
func (p *Plan) addFormulas() error {
	for _, text := range p.options.Lets {
		name, f, err := parseLet(text)
		if err == nil {
			err = f.bind(p.scope)
		}
		if err != nil {
			return err
		}
		p.scope.computed = append(p.scope.computed, computedColumn{name: name, let: f})
	}
	for _, text := range p.options.Wheres {
		f, err := parseWhere(text)
		if err == nil {
			err = f.bind(p.scope)
		}
		if err != nil {
			return err
		}
		p.filters = append(p.filters, f)
	}
	return nil
}

func (f *formula) bind(columns Columns) error {
	for i, text := range f.Inputs() {
		path, err := Resolve(columns, text)
		if err == nil && len(path.Lists) > 0 {
			err = fmt.Errorf("%s is a list, and an expression reads one cell; take it apart with fromJSON or split", notes.Quote(text))
		}
		if err != nil {
			return fmt.Errorf("%s: %w", f.flag, f.InputError(i, err))
		}
		f.inputs = append(f.inputs, path)
	}
	return nil
}

// withDependencies returns paths together with the direct and indirect inputs of their
// computed columns. Each column comes after those that it depends on.
func (p *Plan) withDependencies(paths []Path) (all []Path) {
	visited := map[int]bool{}
	var visit func(paths []Path)
	visit = func(paths []Path) {
		for _, path := range paths {
			if isComputed(path.Column) && !visited[path.Column] {
				visited[path.Column] = true
				if let := p.scope.computed[path.Column-firstComputed].let; let != nil {
					visit(let.inputs)
				}
			}
			all = append(all, path)
		}
	}
	visit(paths)
	return all
}

// computedFor returns the indexes of the computed columns that paths need, in an
// order in which they can be computed.
func (p *Plan) computedFor(paths []Path) (indexes []int) {
	for _, path := range p.withDependencies(paths) {
		if i := path.Column - firstComputed; i >= 0 && !slices.Contains(indexes, i) {
			indexes = append(indexes, i)
		}
	}
	return indexes
}

// A schedule says when each computed column is computed for a record. None is
// computed before it is needed, so a --let costs nothing, and cannot fail, in a
// record that --where has left out.
type schedule struct {
	forID      []int
	forFilters [][]int // indexed like Plan.filters
	forTuples  []int
}

func (p *Plan) newSchedule() (s schedule) {
	var computed []int
	next := func(paths []Path) []int {
		due := slices.DeleteFunc(p.computedFor(paths), func(i int) bool { return slices.Contains(computed, i) })
		computed = append(computed, due...)
		return due
	}
	s.forID = next(pathsOf(p.ids))
	for _, f := range p.filters {
		s.forFilters = append(s.forFilters, next(f.inputs))
	}
	s.forTuples = next(p.directPaths())
	return s
}

// UsesRowNumbers reports whether the plan reads [Record.Number].
func (p *Plan) UsesRowNumbers() bool {
	return slices.ContainsFunc(p.computedFor(p.directPaths()), func(i int) bool { return p.scope.computed[i].isRow })
}

// cell returns the value of a real or computed column in the current record.
func (m *Mapper) cell(column int) value {
	if isComputed(column) {
		return m.computed[column-firstComputed]
	}
	return m.record.value(column)
}

// applyFormulas reports whether the current record passes every --where. If it does,
// the computed columns that its tuples need are filled in.
func (m *Mapper) applyFormulas() (keep bool, err error) {
	for i, f := range m.filters {
		if err := m.compute(m.schedule.forFilters[i]); err != nil {
			return false, err
		}
		if err := m.readInputs(f); err != nil {
			return false, err
		}
		keep, err := m.evaluator.Holds(f.Expression, m.inputs)
		if err != nil {
			return false, fmt.Errorf("%s fails %w", f.flag, err)
		}
		if !keep {
			m.skipReason = notes.None
			m.out.Notes.Filtered++
			return false, nil
		}
	}
	return true, m.compute(m.schedule.forTuples)
}

var typeOfResult = [...]Type{expression.Text: Text, expression.List: List, expression.Object: Object}

// compute fills in some computed columns of the current record.
func (m *Mapper) compute(indexes []int) error {
	for _, i := range indexes {
		switch c := &m.scope.computed[i]; {
		case c.let != nil:
			if err := m.readInputs(c.let); err != nil {
				return err
			}
			result, err := m.evaluator.Evaluate(c.let.Expression, m.inputs)
			if err != nil {
				return fmt.Errorf("%s fails %w", c.let.flag, err)
			}
			m.computed[i] = value{result.Text, typeOfResult[result.Kind]}
			m.out.computedBytes += len(result.Text)
		case c.isRow:
			m.computed[i] = value{text: m.out.keep(strconv.AppendInt(m.out.text, int64(m.record.Number), 10))}
		default:
			m.computed[i] = value{text: c.constant}
		}
	}
	return nil
}

// readInputs puts the cells that a formula reads into m.inputs. A value that the rest of
// the mapping treats as missing, such as a blank or a value given to --null, is missing here too.
func (m *Mapper) readInputs(f *formula) (err error) {
	m.inputs = m.inputs[:0]
	for i := range f.inputs {
		path := &f.inputs[i]
		v := m.cell(path.Column)
		if path.Field != "" {
			v, err = fieldOf(v, path.Field)
			if err != nil {
				return fmt.Errorf("column %s %w", Label(m.source, path.Column), err)
			}
		}
		if len(v.text) == 1 && slices.Contains(m.source.ShortBooleans, path.Column) {
			v.text = strconv.FormatBool(v.text == "t")
		}
		if v.text != "" && !m.special.isOrdinary(v) {
			got := fieldValue{text: v.text}
			m.checkSpecial(&got, true)
			v.text = got.text
		}
		m.inputs = append(m.inputs, v.text)
	}
	return nil
}
