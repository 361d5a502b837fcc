package hints

import (
	"regexp"
	"slices"
	"strings"

	"github.com/costar-db/costar/internal/clean"
	"github.com/costar-db/costar/internal/source/mapping"
	"github.com/costar-db/costar/internal/source/notes"
)

// A separator is a text that may stand between the elements of a list.
type separator struct {
	text string
	// inProse is true if the separator also occurs within single values, as the comma does
	// in "Doe, Jane".
	inProse bool
}

// separators lists the separators to try. Google Contacts uses " ::: ", and BibTeX uses "
// and ".
var separators = []separator{{" ::: ", false}, {";", false}, {"|", false}, {",", true}, {" and ", true}, {" / ", true}}

// checkLists looks for values that are lists. It returns true if it found strong evidence of
// them.
func (e *examination) checkLists(f *mapping.SampledField) (found bool) {
	if f.ExampleList != "" {
		e.hint("%s holds lists such as %s, and each is one value. For their elements, pass %s.", f.Label, notes.Quote(f.ExampleList), notes.Flag(f.Flag, f.Path+"[]"))
		return true
	}
	if len(f.Steps) > 0 && len(f.Cleaned) > 0 && count(f.Cleaned, clean.IsDigits) == len(f.Cleaned) {
		if separator, example := findJoinedNumbers(f.Written); example != "" {
			e.hint("%s holds values such as %s, which --clean makes one number. If those are lists, pass %s.", f.Label, notes.Quote(example), notes.Flag("split", f.Path+"="+separator))
			return true
		}
	}
	const format = "%s holds values such as %s. If those are lists, pass %s."
	texts := distinct(f.Written)
	for _, s := range separators {
		isList := func(text string) bool { return isListOf(text, s.text) }
		example, share := first(texts, isList), float64(count(texts, isList))/float64(max(len(texts), 1))
		if example == "" {
			continue
		}
		advice := notes.Flag("split", f.Path+"="+s.text)
		switch p := splitAll(texts, s.text); {
		case s.text == " ::: ",
			!s.inProse && share >= 0.01 && p.recurring > 0 && (p.lengthsVary || p.moving > 0),
			!s.inProse && share >= 0.1 && p.lengthsVary,
			s.inProse && share >= 0.1 && p.moving > 0 && 3*p.moving >= p.recurring:
			e.hint(format, f.Label, notes.Quote(example), advice)
			return true
		case share >= 0.1 && !e.hasPair:
			e.guess(format, f.Label, notes.Quote(example), advice)
			return false
		}
	}
	return false
}

var endsInEntity = regexp.MustCompile(`&#?\w+$`)

// isListOf reports whether the separator splits text into at least two elements. The
// separator does not count if it is inside brackets, as in a browser's user agent, or if it
// ends an HTML entity.
func isListOf(text, separator string) bool {
	head, tail, found := strings.Cut(text, separator)
	return found && strings.TrimSpace(head) != "" && strings.TrimSpace(tail) != "" &&
		strings.Count(head, "(") <= strings.Count(head, ")") && !strings.ContainsAny(head[:1], "[{") &&
		(separator != ";" || !endsInEntity.MatchString(head))
}

// pieces holds statistics about the pieces that result from splitting values at a separator.
// They distinguish lists from compound values. An element of a list can recur at any
// position, whereas the parts of a compound value, such as a town and its country, keep
// their positions.
type pieces struct {
	recurring   int // pieces that occur in several values
	moving      int // pieces that come first in one multi-piece value, and later in another
	lengthsVary bool
}

func splitAll(texts []string, separator string) (p pieces) {
	type usage struct{ values, asFirst, asLater int }
	usages := map[string]usage{}
	for _, text := range texts {
		all := strings.Split(text, separator)
		p.lengthsVary = p.lengthsVary || len(all) != strings.Count(texts[0], separator)+1
		for i, piece := range all {
			piece = strings.Trim(piece, " .")
			u := usages[piece]
			u.values++
			if i > 0 {
				u.asLater++
			} else if len(all) > 1 {
				u.asFirst++
			}
			usages[piece] = u
		}
	}
	for piece, u := range usages {
		// Small numbers recur by chance, as on both sides of a decimal comma.
		if u.values < 2 || separator == "," && len(piece) <= 3 && clean.IsDigits(piece) {
			continue
		}
		p.recurring++
		if u.asFirst > 0 && u.asLater > 0 {
			p.moving++
		}
	}
	return p
}

// findJoinedNumbers returns a text that holds several phone numbers, and what separates them.
func findJoinedNumbers(texts []string) (separator, example string) {
	candidates := []string{" ::: ", ";", "|", ",", "/", " and ", " or "}
	for _, text := range texts {
		i := slices.IndexFunc(candidates, func(separator string) bool {
			head, tail, found := strings.Cut(text, separator)
			return found && min(countDigits(head), countDigits(tail)) >= clean.MinPhoneDigits
		})
		if i >= 0 {
			return candidates[i], text
		}
	}
	return "", ""
}
