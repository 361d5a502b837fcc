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

// Bind returns the plan for a source. Unless the layout is baskets or matrix, o
// must name the member and a key.
func (o *Options) Bind(source Source) (*Plan, error) {
	if err := o.Validate(); err != nil {
		return nil, err
	}
	p := &Plan{options: *o, source: source, special: newSpecialFilter(o.Nulls), isEdges: o.Layout == Edges}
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
	// A mapping that splits, cleans or computes values is not restoring an export.
	p.source.Exact = source.Exact && len(o.Y) == 1 && len(p.lists)+len(o.Cleans)+len(o.Lets) == 0 && o.Layout != Edges
	if len(o.Y) == 1 {
		p.isPlainPair = len(p.lists)+len(o.Cleans)+len(o.ID)+len(p.filters)+len(p.deletedFlags)+len(p.schedule.forTuples) == 0 &&
			p.fields[0].name == "" && p.fields[1].name == "" && (o.Layout != Edges || o.EdgesAsPairs)
		p.arrayAdvice = notes.Flag("y", p.fields[1].text+each)
	}
	return p, nil
}

// addFields adds the member, and a rule for each key.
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
		switch {
		case p.source.OneOfSeveral && IsNoColumn(err):
			p.absent = append(p.absent, AbsentKey{Key: key, Path: paths[len(p.fields)-before-1], Err: err})
			p.fields = p.fields[:before]
		case err != nil:
			return err
		case len(paths) > 1 && len(o.Keys) > 1:
			for i := before; i < len(p.fields); i++ {
				p.fields[i].whenAbsent = describeAbsentPart(kind, &p.fields[i])
			}
		}
	}
	return nil
}

// describeAbsentPart returns the end of the note on records that lack one part of a key.
// With only one --key, such records are skipped and listed anyway.
func describeAbsentPart(kind string, f *field) string {
	text := fmt.Sprintf("of the kind %s, for lack of %s", notes.Quote(kind), notes.Quote(f.text))
	let := f.text + "=" + InExpression(f.text) + ` ?? "-"`
	if _, _, err := parseLet(let); err == nil && !strings.Contains(f.text, "=") {
		text += "; if that part is optional, pass " + notes.WholeFlag("let", let)
	}
	return text
}

// An AbsentKey is a --key that produces no tuples in one of several files, because that file
// lacks one of its columns.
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

// addRecordFields adds the fields of --id and --at.
func (p *Plan) addRecordFields() error {
	for i, text := range p.options.RecordPaths() {
		flag := "id"
		if i == len(p.options.ID) {
			flag = "at"
		}
		f, err := p.newField(flag, text)
		switch {
		case err != nil:
			return err
		case len(f.path.Lists) > 0:
			return fmt.Errorf("--%s: a record has only one, and %s is a list", flag, notes.Quote(text))
		case flag == "id":
			p.ids = append(p.ids, f)
		default:
			p.time, p.atColumn = &f, p.addTimeColumn(f)
		}
	}
	return nil
}

// fieldsAt returns the fields that the path of a --split or a --clean applies to.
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
		inUse = append(inUse, notes.Quote(f.text))
		if f.path.isOrElementsOf(path) {
			found = append(found, f)
		}
	}
	if found == nil && !p.isInAbsentKey(text) {
		err = fmt.Errorf("--%s: %s is neither the member nor in a key; the paths in use are %s", flag, notes.Quote(text), strings.Join(inUse, ", "))
	}
	return found, path, err
}

// placeFields finds the lists that contain each field. Paths that go through the same
// list share one loop, so their values come from the same element.
func (p *Plan) placeFields() error {
	separators := map[*field][]string{}
	listFieldsOf := map[*field][]string{}
	for _, split := range p.options.Splits {
		text, separator, _ := parseSplit(split)
		fields, path, err := p.fieldsAt("split", text)
		if err != nil {
			return err
		}
		for _, f := range fields {
			separators[f] = append(separators[f], separator)
			// Any further [] in the field's path stands for the list that --split makes.
			listFieldsOf[f] = f.path.Lists[:len(path.Lists)]
		}
	}
	for i := range p.fields {
		f := &p.fields[i]
		listFields, isSplit := listFieldsOf[f]
		if !isSplit {
			listFields = f.path.Lists
		}
		for _, name := range listFields {
			f.place = p.enter(list{place: f.place}, name)
		}
		for _, separator := range separators[f] {
			f.place = p.enter(list{f.place, separator}, "")
		}
	}
	return nil
}

// enter adds a list to the plan unless it is already there, and returns the place of the
// named field in the list's elements.
func (p *Plan) enter(l list, name string) place {
	i := slices.Index(p.lists, l)
	if i < 0 {
		i, p.lists = len(p.lists), append(p.lists, l)
	}
	return place{list: i, column: l.column, name: name}
}

func (p *Plan) addSteps() error {
	for _, flag := range p.options.Cleans {
		text, steps, _ := parseClean(flag)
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

// addLoops gives a rule a loop for each list that its fields are in, outermost first.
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
