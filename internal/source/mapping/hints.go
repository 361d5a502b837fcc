package mapping

import (
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/costar-db/costar/internal/clean"
	"github.com/costar-db/costar/internal/kernel/keytext"
	"github.com/costar-db/costar/internal/source/notes"
)

// A Hint names a flag that the user may have left out.
type Hint struct {
	Text string
	// Weak says that it is worth telling only if no two members share a key.
	Weak bool
	// Silent is the path that gave no value, if that is the matter. Another file may have some.
	Silent string
}

// maxHintTuples bounds the work that hints are worth.
const maxHintTuples = 20_000

// Hints looks at the first records for values that are lists, or that differ only
// in how they are written. whole says that there are no others.
func (p *Plan) Hints(sample []Record, whole bool) []Hint {
	if p.options.UsesEveryColumn() {
		return nil
	}
	tuples := p.try(sample)
	paired := hasPair(tuples)
	var hints []Hint
	hint := func(weak bool, format string, args ...any) {
		if h := (Hint{Text: "hint: " + fmt.Sprintf(format, args...), Weak: weak}); !slices.Contains(hints, h) {
			hints = append(hints, h)
		}
	}
	for i, f := range p.fields {
		what, texts := p.describe(f), p.values(f, sample)
		if len(texts) == 0 && len(tuples.Keys) > 0 {
			hints = append(hints, Hint{Text: p.describeSilence(f, sample, whole), Silent: f.text})
		}
		if example := findRounded(texts); example != "" {
			hint(false, "%s holds numbers such as %s, all with only zeros after 15 digits. A spreadsheet may have rounded long ids, which makes different ones equal.", what, example)
		}
		if len(f.steps) > 0 {
			// Cleaning may have taken away what shows a list.
			written, onlyDigits := f, len(texts) > 0 && clean.IsDigits(strings.Join(texts, ""))
			written.steps = nil
			texts = p.values(written, sample)
			if separator, example := findNumbers(texts); onlyDigits && example != "" && p.findLiteral(texts) == "" {
				hint(false, "%s holds values such as %s, which --clean makes one number. If those are lists, pass %s.", what, notes.Quote(example), notes.Flag("split", f.text+"="+separator))
				continue
			}
		}
		if example := p.findLiteral(texts); example != "" {
			hint(false, "%s holds lists such as %s, and each is one value. For their elements, pass %s.", what, notes.Quote(example), notes.Flag(f.flag, f.text+each))
			continue
		}
		if paired {
			// Only of e-mail addresses is it plain that their case means nothing.
			texts = slices.DeleteFunc(texts, func(text string) bool { return !strings.Contains(text, "@") })
		} else if separator, example := findSeparator(texts); example != "" {
			// In a long file, the first rows may share nothing for no fault of the mapping.
			hint(!whole && separator == ",", "%s holds values such as %s. If those are lists, pass %s.", what, notes.Quote(example), notes.Flag("split", f.text+"="+separator))
		}
		if i == 0 || len(f.steps) > 0 {
			continue
		}
		if a, b := findTwins(texts, clean.Lower); a != "" {
			hint(false, "%s holds both %s and %s. To make them one key, pass %s.", what, notes.Quote(a), notes.Quote(b), notes.Flag("clean", f.text+"=lower"))
		} else if a, b := findTwins(slices.DeleteFunc(slices.Clone(texts), isNoPhone), clean.Digits); a != "" {
			hint(false, "%s holds both %s and %s. To make them one key, pass %s.", what, notes.Quote(a), notes.Quote(b), notes.Flag("clean", f.text+"=digits"))
		} else if !whole && !paired && slices.ContainsFunc(texts, func(text string) bool { return text != strings.ToLower(text) }) {
			hint(true, "no two members share a key. If values of %s differ only in case, pass %s.", what, notes.Flag("clean", f.text+"=lower"))
		}
	}
	return hints
}

// describeSilence warns of a field that gives nothing, which the other keys would hide.
func (p *Plan) describeSilence(f field, sample []Record, whole bool) string {
	text := "warning: " + notes.Flag(f.flag, f.text) + " gives no value"
	if !whole {
		text += fmt.Sprintf(" in the first %d rows", len(sample))
	}
	for i, c := range f.text {
		if c != '.' || p.document != nil {
			continue
		}
		path := f.text[:i] + each + f.text[i:]
		if other, err := (&Options{X: path, Y: []string{path}}).Bind(p.source); err == nil && len(other.try(sample).Keys) > 0 {
			return fmt.Sprintf("%s, since %s is a list. For its elements, pass %s.", text, notes.Quote(f.text[:i]), notes.Flag(f.flag, path))
		}
	}
	return text + "; check the path."
}

// try maps the first of records, and passes over broken ones.
func (p *Plan) try(records []Record) *Batch {
	m, batch := p.NewMapper(), new(Batch)
	for i := 0; i < len(records) && len(batch.Keys) < maxHintTuples && !batch.Full(); i++ {
		_ = m.Map(&records[i], batch)
	}
	return batch
}

// values returns those of a field, by a plan that makes it the member and the key.
func (p *Plan) values(f field, records []Record) []string {
	alone := *p
	alone.fields, alone.rules, alone.direct, alone.options.Y = []field{f, f}, []rule{{parts: []int{1}}}, false, nil
	alone.isEdges = false
	alone.addLoops(&alone.rules[0])
	return alone.try(records).Keys
}

// hasPair reports whether two members share a key that is no placeholder.
func hasPair(tuples *Batch) bool {
	owners := map[string]string{}
	for i, key := range tuples.Keys {
		if owner, known := owners[key]; known && owner != tuples.Members[i] && !IsPlaceholder(key) {
			return true
		}
		owners[key] = tuples.Members[i]
	}
	return false
}

// findLiteral returns one of texts if most are written as lists.
func (p *Plan) findLiteral(texts []string) (example string) {
	lists := 0
	for _, text := range texts {
		if len(text) < 2 || text[0] != '[' && text[0] != '{' || p.source.Exact && len(keytext.Split(text)) > 1 {
			continue
		}
		if json, ok := appendAsJSON(nil, text); ok && json[0] == '[' {
			// A lone element proves little: GUIDs are written in braces.
			if lists++; example == "" && (strings.ContainsAny(text, `,'"`) || len(text) == 2) {
				example = text
			}
		}
	}
	if 2*lists <= len(texts) {
		return ""
	}
	return example
}

// findRounded returns one of texts if the long numbers among them all end as Excel
// leaves them, and chance is unlikely to be the cause.
func findRounded(texts []string) (example string) {
	const kept, longest, enoughZeros = 15, 24, 2
	zeros := 0
	for _, text := range slices.Compact(slices.Sorted(slices.Values(texts))) {
		if len(text) <= kept || len(text) > longest || !clean.IsDigits(text) {
			continue
		}
		if strings.Trim(text[kept:], "0") != "" {
			return ""
		}
		zeros, example = zeros+len(text)-kept, text
	}
	if zeros < enoughZeros {
		return ""
	}
	return example
}

// findSeparator returns the likeliest separator of lists, and a value that has it.
func findSeparator(texts []string) (separator, example string) {
	for _, separator := range []string{";", "|", ",", " and ", " / "} {
		holders := slices.DeleteFunc(slices.Clone(texts), func(text string) bool { return !strings.Contains(text, separator) })
		if len(holders) > 0 && 10*len(holders) >= len(texts) {
			return separator, holders[0]
		}
	}
	return "", ""
}

// findNumbers returns one of texts that holds several phone numbers, and what parts them.
func findNumbers(texts []string) (separator, example string) {
	for _, text := range texts {
		for _, separator := range []string{";", "|", ",", "/", " and ", " or "} {
			if first, rest, found := strings.Cut(text, separator); found && min(countDigits(first), countDigits(rest)) >= clean.MinPhoneDigits {
				return separator, text
			}
		}
	}
	return "", ""
}

func countDigits(text string) (n int) {
	for _, r := range text {
		if unicode.IsDigit(r) {
			n++
		}
	}
	return n
}

// findTwins returns two different texts that a step would make equal.
func findTwins(texts []string, step clean.Step) (a, b string) {
	first := map[string]string{}
	for _, text := range texts {
		cleaned := step.Apply(text)
		if twin, known := first[cleaned]; known && twin != text {
			return twin, text
		}
		first[cleaned] = text
	}
	return "", ""
}

func isNoPhone(text string) bool {
	return len(text) < clean.MinPhoneDigits || strings.Trim(text, "0123456789+-()./ ") != "" || strings.Count(text, ".") == 3
}
