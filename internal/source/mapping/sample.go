package mapping

import (
	"slices"
	"strings"

	"github.com/costar-db/costar/internal/kernel/keytext"
)

// maxSampleTuples limits a sample, since one record can give many tuples.
const maxSampleTuples = 20_000

// A Sample is the result of mapping the first records of a file. Package hints examines
// samples for flags that the user may have left out.
type Sample struct {
	File    string // the value of _file
	Layout  string
	Records int
	Whole   bool // the file has no other records
	Tuples
	// Fields has the member first, and then the parts of the keys.
	Fields []SampledField
}

// A SampledField holds the values that one path gives in a sample.
type SampledField struct {
	Flag  string // "x", "y" or "key"
	Path  string // as the user would write it
	Label string // what to call it in a message
	// Kind is the kind of the key if the field is its only part, and otherwise "".
	Kind string
	// Steps are the names of its cleaning steps.
	Steps []string
	// Written and Cleaned are its values before and after those steps, without the missing ones.
	Written, Cleaned []string

	HasName bool // its column has a name, and not only a number
	InList  bool // it lies in a list, or is split
	IsLet   bool
	// HasArrays says that it holds JSON arrays, which are not among the values.
	HasArrays bool
	// ExampleList is one of the values, if most of them are written as JSON, Python or PostgreSQL lists.
	ExampleList string
	// ListPath is the path with a [] added, if that finds values and the path as written finds none.
	ListPath string
}

// Sample maps the first records of a file. whole says that there are no others.
func (p *Plan) Sample(records []Record, whole bool) *Sample {
	s := &Sample{File: FileStem(p.source.File), Layout: p.options.Layout, Records: len(records), Whole: whole}
	if p.options.UsesEveryColumn() {
		return s
	}
	s.Tuples = p.try(records)
	for i := range p.fields {
		s.Fields = append(s.Fields, p.sampleField(&p.fields[i], records))
	}
	for _, r := range p.rules {
		if r.prefix != "" && len(r.parts) == 1 {
			s.Fields[r.parts[0]].Kind = keytext.Split(r.prefix + `,"-"]`)[0]
		}
	}
	return s
}

func (p *Plan) sampleField(f *field, records []Record) SampledField {
	s := SampledField{
		Flag: f.flag, Path: f.text, Label: p.describe(*f), Steps: f.stepNames,
		HasName: p.source.Name(f.column) != "", InList: f.list != inRecord, IsLet: isComputed(f.column),
	}
	s.Cleaned = p.valuesOf(*f, records)
	s.Written = s.Cleaned
	if len(f.steps) > 0 {
		uncleaned := *f
		uncleaned.steps = nil
		s.Written = p.valuesOf(uncleaned, records)
	}
	s.ExampleList = p.findListLiteral(s.Written)
	if len(s.Cleaned) == 0 {
		// An array is a valid value only under a single --y, where it is a key of several parts.
		s.HasArrays = f.flag == "y" && len(p.options.Y) == 1
		s.ListPath = p.findListPath(f.text, records)
	}
	return s
}

// try maps records until it has enough tuples, and skips broken records. The strings that it
// returns are copies.
func (p *Plan) try(records []Record) (t Tuples) {
	m, batch := p.NewMapper(), new(Batch)
	for i := 0; i < len(records) && len(batch.Keys) < maxSampleTuples && !batch.Full(); i++ {
		_ = m.Map(&records[i], batch)
	}
	for i, member := range batch.Members {
		t.Members = append(t.Members, strings.Clone(member))
		t.Keys = append(t.Keys, strings.Clone(batch.Keys[i]))
	}
	return t
}

// valuesOf returns the values of a field, by running a plan in which the field is both the
// member and the key.
func (p *Plan) valuesOf(f field, records []Record) []string {
	alone := *p
	alone.fields, alone.rules = []field{f, f}, []rule{{parts: []int{1}}}
	alone.isPlainPair, alone.isEdges, alone.options.Y = false, false, nil
	alone.addLoops(&alone.rules[0])
	return alone.try(records).Keys
}

// findListPath tries inserting [] before each dot of a path, and returns the first variant
// that finds values, or "".
func (p *Plan) findListPath(text string, records []Record) string {
	if p.document != nil {
		return ""
	}
	for i, c := range text {
		if c != '.' {
			continue
		}
		path := text[:i] + each + text[i:]
		other, err := (&Options{X: path, Y: []string{path}}).Bind(Source{Columns: p.scope.real})
		if err == nil && len(other.try(records).Keys) > 0 {
			return path
		}
	}
	return ""
}

// findListLiteral returns one of texts if most are written as lists, or else "".
func (p *Plan) findListLiteral(texts []string) (example string) {
	lists := 0
	for _, text := range texts {
		isExportedKey := p.source.Exact && len(keytext.Split(text)) > 1
		if len(text) < 2 || !slices.Contains([]byte("[{"), text[0]) || isExportedKey {
			continue
		}
		if json, ok := appendAsJSON(nil, text); ok && json[0] == '[' {
			lists++
			// One element without quotes proves little, since GUIDs are written in braces.
			if example == "" && (strings.ContainsAny(text, `,'"`) || len(text) == 2) {
				example = text
			}
		}
	}
	if 2*lists <= len(texts) {
		return ""
	}
	return example
}
