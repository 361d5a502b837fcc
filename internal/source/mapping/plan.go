package mapping

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/costar-db/costar/internal/kernel/keytext"
	"github.com/costar-db/costar/internal/source/notes"
)

// A Source is what a mapping needs to know of where its records come from.
type Source struct {
	Columns
	// Width is the number of columns, of which a matrix makes its keys.
	Width int
	// File is the base name of the file, or "" if the source is not one. It gives
	// _file, and the keys of baskets begin with it.
	File string
	// Constants are further columns of a file.
	Constants []Constant
	// OneOfSeveral says that other files are read too, so this one may lack the
	// columns of a --key.
	OneOfSeveral bool
	// Exact says that the records were exported from a relation, so that a blank
	// or a spreadsheet's error is a value like any other.
	Exact bool
	// IsLiveTable says that the records are the current rows of a database table. A
	// column named __deleted then has no special meaning.
	IsLiveTable bool
	// ShortBooleans are the columns that hold PostgreSQL's t and f. Expressions see
	// these as "true" and "false".
	ShortBooleans []int
}

// A Plan is a mapping bound to the columns of a source. It does not change, so
// goroutines can share it.
type Plan struct {
	options Options
	source  Source // its columns are scope

	scope    *scope
	filters  []*formula // of --where
	schedule schedule
	absent   []AbsentKey
	notKeys  []int // the columns of a matrix that hold the member, the id or the time

	fields []field // the member's is the first
	lists  []list  // each after the one that it lies in
	rules  []rule
	ids    []field
	time   *field

	// The real columns that the id is read or computed from, and the others that the
	// member, the keys and --where need.
	idColumns, valueColumns []int
	deletedFlags            []Path // the columns that mark a flattened change event as a delete

	atColumn    *timeColumn   // reads the times of --at
	timeColumns []*timeColumn // that one, and those of the time steps

	document    []string // if each record is a JSON document, the fields that are its columns
	isEdges     bool     // the layout is edges
	direct      bool     // two plain columns
	headings    []string // the keys of a matrix, by column
	suspects    suspects
	arrayRemedy string // the flag that would make an array under --y several keys
}

// inRecord is the list of a place that lies in none.
const inRecord = -1

// A place is where a value lies: in a column, or in the element at hand of a list.
type place struct {
	list   int
	column int
	name   string // of a field in the cell or the element, or "" for that itself
}

// A list is a place whose value has elements.
type list struct {
	place
	separator string // of --split; without one, the value is written as a list
}

// A field is the member, or a part of a key.
type field struct {
	place
	path      Path
	flag      string // that asked for it
	text      string // the path as the user would write it
	steps     []step
	stepNames []string
	// whenAbsent is the detail of the note on a record that has the other parts of
	// the key, and not this one. It is "" if there is no such note.
	whenAbsent string
}

// A rule gives the tuples of one key, by a loop over each list that the member
// and the parts lie in. The member's lists are innermost, so a key is built once.
type rule struct {
	prefix string // of the key's text, if it has a kind: ["kind"
	parts  []int  // in Plan.fields
	loops  []loop
}

type loop struct {
	list       int
	fields     []int // those that lie in the list's elements
	memberOnly bool
}

// Bind returns the plan for a source. Without a layout, o must name the member
// and a key.
func (o *Options) Bind(source Source) (*Plan, error) {
	if err := o.Validate(); err != nil {
		return nil, err
	}
	p := &Plan{options: *o, source: source, suspects: newSuspects(o.Nulls), isEdges: o.Layout == Edges}
	p.scope = newScope(source)
	p.source.Columns = p.scope
	if err := p.addFormulas(); err != nil {
		return nil, err
	}
	if o.Layout == Baskets {
		p.fields, p.source.Exact = []field{{place: place{list: inRecord}}}, false
		p.schedule = p.newSchedule()
		return p, nil
	}
	if err := p.addFields(); err != nil {
		return nil, err
	}
	if err := p.placeFields(); err != nil {
		return nil, err
	}
	if err := p.addSteps(); err != nil {
		return nil, err
	}
	if err := p.addRecordFields(); err != nil {
		return nil, err
	}
	for i := range p.rules {
		p.addLoops(&p.rules[i])
	}
	p.schedule = p.newSchedule()
	p.deletedFlags = p.findDeletedFlags()
	p.idColumns = p.realColumns(pathsOf(p.ids))
	valuePaths := pathsOf(p.fields)
	for _, f := range p.filters {
		valuePaths = append(valuePaths, f.inputs...)
	}
	p.valueColumns = slices.DeleteFunc(p.realColumns(valuePaths), func(column int) bool { return slices.Contains(p.idColumns, column) })
	if o.Layout == Matrix {
		p.notKeys = p.realColumns(pathsOf(p.ownFields()))
		for column := range source.Width {
			p.headings = append(p.headings, source.Name(column))
		}
	}
	// Who takes values apart or tidies them does not want them back as they were.
	p.source.Exact = source.Exact && len(o.Y) == 1 && len(p.lists)+len(o.Cleans)+len(o.Lets) == 0 && o.Layout != Edges
	if len(o.Y) == 1 {
		p.direct = len(p.lists)+len(o.Cleans)+len(o.ID)+len(p.filters)+len(p.deletedFlags)+len(p.schedule.forTuples) == 0 &&
			p.fields[0].name == "" && p.fields[1].name == "" && (o.Layout != Edges || o.EdgesAsPairs)
		p.arrayRemedy = notes.Flag("y", p.fields[1].text+each)
	}
	return p, nil
}

func (p *Plan) addFields() error {
	o := &p.options
	if o.Layout == Matrix && o.X == "" {
		o.X = "1"
	}
	if o.X == "" || o.Layout != Matrix && len(o.Y)+len(o.Keys) == 0 {
		return errors.New("choose the member with --x, and the key with --y or --key")
	}
	if err := p.addField("x", o.X); err != nil {
		return err
	}
	if o.Layout == Matrix && len(p.fields[0].path.Lists) > 0 {
		return fmt.Errorf("--x: with --layout matrix the member is a column, and %s is a list", notes.Quote(o.X))
	}
	if len(o.Y) > 0 {
		return p.addRule("y", "", o.Y)
	}
	for _, key := range o.Keys {
		kind, paths, _ := parseKey(key)
		before := len(p.fields)
		err := p.addRule("key", string(keytext.AppendQuoted([]byte("["), kind)), paths)
		if p.source.OneOfSeveral && IsNoColumn(err) {
			p.absent = append(p.absent, AbsentKey{Key: key, Path: paths[len(p.fields)-before-1], Err: err})
			p.fields = p.fields[:before]
		} else if err != nil {
			return err
		} else if len(paths) > 1 && len(o.Keys) > 1 {
			for i := before; i < len(p.fields); i++ {
				p.fields[i].whenAbsent = describeAbsentPart(kind, &p.fields[i])
			}
		}
	}
	return nil
}

// describeAbsentPart words the end of the note on records that lack one part of a key.
// With only one --key, such records are skipped and listed anyway.
func describeAbsentPart(kind string, f *field) string {
	text := fmt.Sprintf("of the kind %s, for lack of %s", notes.Quote(kind), notes.Quote(f.text))
	let := f.text + "=" + InExpression(f.text) + ` ?? "-"`
	if _, _, err := parseLet(let); err == nil && !strings.Contains(f.text, "=") {
		text += "; if that part is optional, pass " + notes.WholeFlag("let", let)
	}
	return text
}

// An AbsentKey is a --key that gives nothing in one of several files, because that
// file lacks one of its columns.
type AbsentKey struct {
	Key  string // the value of the flag
	Path string // the first of its paths that leads to no column
	Err  error  // what to report if no other file has the columns either
}

// AbsentKeys returns the keys whose columns the source lacks.
func (p *Plan) AbsentKeys() []AbsentKey { return p.absent }

// isInAbsentKey reports whether a path, with or without more [] at its end, belongs
// to one of the absent keys.
func (p *Plan) isInAbsentKey(text string) bool {
	return slices.ContainsFunc(p.absent, func(absent AbsentKey) bool {
		_, paths, _ := parseKey(absent.Key)
		return slices.ContainsFunc(paths, func(path string) bool {
			return strings.EqualFold(strings.TrimRight(path, each), strings.TrimRight(text, each))
		})
	})
}

func (p *Plan) addRule(flag, prefix string, paths []string) error {
	r := rule{prefix: prefix}
	for _, path := range paths {
		r.parts = append(r.parts, len(p.fields))
		if err := p.addField(flag, path); err != nil {
			return err
		}
	}
	p.rules = append(p.rules, r)
	return nil
}

func (p *Plan) addField(flag, text string) error {
	f, err := p.newField(flag, text)
	p.fields = append(p.fields, f)
	return err
}

func (p *Plan) newField(flag, text string) (field, error) {
	path, err := Resolve(p.source, text)
	if err != nil {
		return field{}, fmt.Errorf("--%s: %w", flag, err)
	}
	if name := p.source.Name(path.Column); name != "" && text == strconv.Itoa(path.Column+1) {
		text = name
	}
	return field{place: place{inRecord, path.Column, path.Field}, path: path, flag: flag, text: text}, nil
}

// addRecordFields finds the id and the time.
func (p *Plan) addRecordFields() error {
	for i, text := range p.options.RecordPaths() {
		flag := "id"
		if i == len(p.options.ID) {
			flag = "at"
		}
		switch f, err := p.newField(flag, text); {
		case err != nil:
			return err
		case len(f.path.Lists) > 0:
			return fmt.Errorf("--%s: a record has one, and %s is a list", flag, notes.Quote(text))
		case flag == "id":
			p.ids = append(p.ids, f)
		default:
			p.time, p.atColumn = &f, p.addTimeColumn(f)
		}
	}
	return nil
}

// fieldsAt returns the fields that a --split or --clean is about, and its path.
func (p *Plan) fieldsAt(flag, text string) (found []*field, path Path, err error) {
	path, err = Resolve(p.source, text)
	if err != nil && p.isInAbsentKey(text) {
		return nil, path, nil
	} else if err != nil {
		return nil, path, fmt.Errorf("--%s: %w", flag, err)
	}
	var inUse []string
	for i := range p.fields {
		f := &p.fields[i]
		if inUse = append(inUse, notes.Quote(f.text)); f.path.isOrLists(path) {
			found = append(found, f)
		}
	}
	if found == nil && !p.isInAbsentKey(text) {
		err = fmt.Errorf("--%s: %s is neither the member nor in a key; the paths in use are %s", flag, notes.Quote(text), strings.Join(inUse, ", "))
	}
	return found, path, err
}

// placeFields finds the lists that each field lies in. Paths that go through the
// same list share it, which makes them go element by element.
func (p *Plan) placeFields() error {
	separators := map[*field][]string{}
	ways := map[*field][]string{}
	for _, split := range p.options.Splits {
		text, separator, _ := parseSplit(split)
		fields, path, err := p.fieldsAt("split", text)
		if err != nil {
			return err
		}
		for _, f := range fields {
			// A [] after the path stands for this very list.
			separators[f], ways[f] = append(separators[f], separator), f.path.Lists[:len(path.Lists)]
		}
	}
	for i := range p.fields {
		f := &p.fields[i]
		way, isSplit := ways[f]
		if !isSplit {
			way = f.path.Lists
		}
		for _, name := range way {
			f.place = p.enter(list{place: f.place}, name)
		}
		for _, separator := range separators[f] {
			f.place = p.enter(list{f.place, separator}, "")
		}
	}
	return nil
}

// enter returns the place of a field in the elements of l.
func (p *Plan) enter(l list, name string) place {
	i := slices.Index(p.lists, l)
	if i < 0 {
		i, p.lists = len(p.lists), append(p.lists, l)
	}
	return place{list: i, column: l.column, name: name}
}

func (p *Plan) addSteps() error {
	for _, clean := range p.options.Cleans {
		text, steps, _ := parseClean(clean)
		fields, _, err := p.fieldsAt("clean", text)
		if err != nil {
			return err
		}
		for _, f := range fields {
			for _, s := range steps {
				p.addStep(f, s)
			}
		}
	}
	return nil
}

func (p *Plan) addLoops(r *rule) {
	var loopOver func(list int, memberOnly bool) *loop
	loopOver = func(list int, memberOnly bool) *loop {
		if i := slices.IndexFunc(r.loops, func(l loop) bool { return l.list == list }); i >= 0 {
			return &r.loops[i]
		}
		if outer := p.lists[list].list; outer != inRecord {
			loopOver(outer, memberOnly)
		}
		r.loops = append(r.loops, loop{list: list, memberOnly: memberOnly})
		return &r.loops[len(r.loops)-1]
	}
	for _, i := range append(slices.Clone(r.parts), 0) {
		if list := p.fields[i].list; list != inRecord {
			l := loopOver(list, i == 0)
			l.fields = append(l.fields, i)
		}
	}
}

// Paths returns what the plan reads, the member's path first, or nil if it reads
// every column. A reader may leave out all else.
func (p *Plan) Paths() []Path {
	if p.options.UsesEveryColumn() {
		return nil
	}
	paths := append([]Path{}, p.withDependencies(p.directPaths())...)
	paths = append(paths, p.deletedFlags...)
	return slices.DeleteFunc(paths, func(path Path) bool { return isComputed(path.Column) })
}

// directPaths returns the paths of all flags but --let, whose columns matter only
// if one of these needs them.
func (p *Plan) directPaths() []Path {
	paths := pathsOf(p.ownFields())
	for _, f := range p.filters {
		paths = append(paths, f.inputs...)
	}
	return paths
}

// ownFields returns the member, the parts of the keys, the id and the time.
func (p *Plan) ownFields() []field {
	fields := slices.Concat(p.fields, p.ids)
	if p.time != nil {
		fields = append(fields, *p.time)
	}
	return fields
}

func pathsOf(fields []field) (paths []Path) {
	for _, f := range fields {
		paths = append(paths, f.path)
	}
	return paths
}

// Columns returns those that [Plan.Paths] start at, in order and each once.
func (p *Plan) Columns() []int { return p.realColumns(p.Paths()) }

// realColumns returns the source's columns that paths need, in order and each once.
func (p *Plan) realColumns(paths []Path) (columns []int) {
	for _, path := range p.withDependencies(paths) {
		if !isComputed(path.Column) {
			columns = append(columns, path.Column)
		}
	}
	slices.Sort(columns)
	return slices.Compact(columns)
}

// Multiplies reports whether a record can give several tuples.
func (p *Plan) Multiplies() bool {
	return len(p.rules) > 1 || len(p.lists) > 0 || p.options.Layout != ""
}

// Barren returns the error for a source whose records were all skipped.
func (p *Plan) Barren() error {
	if p.options.Layout != "" {
		return fmt.Errorf("no row gives a tuple under --layout %s", p.options.Layout)
	}
	if len(p.ids) > 0 {
		return fmt.Errorf("no row gives a record with an id in %s", p.describe(p.ids...))
	}
	if len(p.rules) == 0 {
		return fmt.Errorf("no row has a member in %s", p.describe(p.fields[0]))
	}
	return fmt.Errorf("no row has both a member in %s and a key in %s; choose other columns with --x and --%s",
		p.describe(p.fields[:1]...), p.describe(p.fields[1:]...), p.fields[1].flag)
}

// describe names fields in a message.
func (p *Plan) describe(fields ...field) string {
	labels := make([]string, len(fields))
	for i, f := range fields {
		if labels[i] = Label(p.source, f.column); len(f.path.Lists) > 0 || f.path.Field != "" {
			labels[i] = notes.Quote(f.text)
		}
	}
	if len(labels) == 1 {
		return "column " + labels[0]
	}
	return "columns " + strings.Join(labels, ", ")
}

// Label shows a column in a message: by its name, or else its number.
func Label(columns Columns, column int) string {
	if name := columns.Name(column); name != "" {
		return notes.Quote(name)
	}
	return strconv.Itoa(column + 1)
}
