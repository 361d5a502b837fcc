// Package hints looks at the first records of files for signs that the mapping does
// not mean what its user intended, and names the flag that would help.
//
// Each check follows three rules. First, it is based on evidence in the values and not on an
// empty query result, because in real files some members nearly always share a key. Second,
// it reports nothing for files that are mapped correctly. Third, the flags that it suggests
// can be used exactly as printed.
//
// The checks see only a [mapping.Sample] of each file, so they cost the same however
// long the files are.
package hints

import (
	"fmt"
	"slices"
	"strings"

	"github.com/costar-db/costar/internal/source/mapping"
	"github.com/costar-db/costar/internal/source/notes"
)

// MaxFiles is the maximum number of files to sample.
const MaxFiles = 8

// A Hint is one line of advice for the user.
type Hint struct {
	Text string
	// OnlyIfNoPair marks a guess that should be shown only if no two members share a key.
	OnlyIfNoPair bool
}

// An examination collects the hints about the samples of one relation.
type examination struct {
	samples []*mapping.Sample
	fields  []mapping.SampledField // with the values of all samples together
	records int
	whole   bool // the samples hold every record of every file
	hasPair bool // two members share a key within the samples
	hints   []Hint
}

// Find returns the hints for the samples of the files that make up one relation. allFiles is
// true if every file was sampled.
func Find(samples []*mapping.Sample, allFiles bool) []Hint {
	e := &examination{samples: samples, whole: allFiles}
	e.merge()
	if len(e.fields) == 0 {
		return nil
	}
	e.checkEdgeList()
	e.checkRepeatedIDs()
	for i := range e.fields {
		f := &e.fields[i]
		if allFiles {
			e.checkSilence(f)
		}
		e.checkRounding(f)
		if !e.checkLists(f) {
			e.checkSpelling(f)
		}
	}
	e.checkKinds()
	return e.hints
}

// merge combines the fields of all samples, and sets records, whole and hasPair.
func (e *examination) merge() {
	owners := map[string]string{}
	for _, s := range e.samples {
		e.records += s.Records
		e.whole = e.whole && s.Whole
		for i, key := range s.Keys {
			owner, known := owners[key]
			e.hasPair = e.hasPair || known && owner != s.Members[i] && !mapping.IsPlaceholder(key)
			owners[key] = s.Members[i]
		}
		earlier := len(e.fields)
		for _, f := range s.Fields {
			i := slices.IndexFunc(e.fields[:earlier], func(g mapping.SampledField) bool {
				return g.Flag == f.Flag && g.Path == f.Path && g.Kind == f.Kind
			})
			if i < 0 {
				e.fields = append(e.fields, f)
				continue
			}
			e.fields[i].Written = slices.Concat(e.fields[i].Written, f.Written)
			e.fields[i].Cleaned = slices.Concat(e.fields[i].Cleaned, f.Cleaned)
		}
	}
}

func (e *examination) add(h Hint) {
	if !slices.Contains(e.hints, h) {
		e.hints = append(e.hints, h)
	}
}

func (e *examination) hint(format string, args ...any) {
	e.add(Hint{Text: "hint: " + fmt.Sprintf(format, args...)})
}

func (e *examination) guess(format string, args ...any) {
	e.add(Hint{Text: "hint: " + fmt.Sprintf(format, args...), OnlyIfNoPair: true})
}

// checkSilence warns about a path that yields no values. The user could overlook that,
// because the other keys still produce tuples.
func (e *examination) checkSilence(f *mapping.SampledField) {
	hasTuples := slices.ContainsFunc(e.samples, func(s *mapping.Sample) bool { return len(s.Keys) > 0 })
	if len(f.Cleaned) > 0 || f.HasArrays || !hasTuples {
		return
	}
	text := "warning: " + notes.Flag(f.Flag, f.Path) + " gives no value"
	if !e.whole {
		text += fmt.Sprintf(" in the first %d rows", e.records)
	}
	switch list, _, _ := strings.Cut(f.ListPath, "[]."); {
	case f.ListPath != "":
		text += fmt.Sprintf(", since %s is a list. For its elements, pass %s.", notes.Quote(list), notes.Flag(f.Flag, f.ListPath))
	case len(f.Written) > 0:
		text += fmt.Sprintf(", since --clean leaves nothing of values such as %s.", notes.Quote(f.Written[0]))
	case f.IsLet:
		text += "; check its expression."
	default:
		text += "; check the path."
	}
	e.add(Hint{Text: text})
}

// count returns how many texts pass a test.
func count(texts []string, test func(string) bool) (n int) {
	for _, text := range texts {
		if test(text) {
			n++
		}
	}
	return n
}

// most reports whether more than half of texts pass a test.
func most(texts []string, test func(string) bool) bool { return 2*count(texts, test) > len(texts) }

// first returns the first text that passes a test, or "".
func first(texts []string, test func(string) bool) string {
	if i := slices.IndexFunc(texts, test); i >= 0 {
		return texts[i]
	}
	return ""
}

func setOf(texts []string) map[string]bool {
	set := make(map[string]bool, len(texts))
	for _, text := range texts {
		set[text] = true
	}
	return set
}

// distinct returns texts without repeats, in the order of their first appearance.
func distinct(texts []string) (unique []string) {
	seen := make(map[string]bool, len(texts))
	for _, text := range texts {
		if !seen[text] {
			seen[text] = true
			unique = append(unique, text)
		}
	}
	return unique
}
