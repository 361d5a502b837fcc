package hints

import (
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/costar-db/costar/internal/clean"
	"github.com/costar-db/costar/internal/source/mapping"
	"github.com/costar-db/costar/internal/source/notes"
)

// checkSpelling looks for one value that is written in several ways, and names the
// cleaning step that makes them equal.
func (e *examination) checkSpelling(f *mapping.SampledField) {
	values := distinct(f.Cleaned)
	suggest := func(step, a, b, difference string) bool {
		if a != "" && !slices.Contains(f.Steps, step) {
			e.hint("%s holds both %s and %s%s. To make them one, pass %s.", f.Label, notes.Quote(a), notes.Quote(b), difference, notes.Flag("clean", f.Path+"="+step))
		}
		return a != ""
	}
	if float, whole := findFloatIDs(values); suggest("number", float, whole, ", so its numbers are written in two ways") {
		return
	}
	if e.checkPhones(f) {
		return
	}
	switch {
	case most(values, isEmail):
		lowered := distinct(applyAll(clean.Lower, values))
		if a, b := findTwins(lowered, clean.Email.Apply); suggest("email", a, b, ", which are one mailbox") {
			return
		}
	case most(values, isIPAddress):
		a, b := findTwins(values, clean.IP.Apply)
		suggest("ip", a, b, ", which are one address")
		return
	}
	if a, b := findTwins(values, withoutFullStop); suggest("trim", a, b, ", which differ only by a full stop") {
		return
	}
	if a, b := findTwins(values, withSingleSpaces); suggest("trim", a, b, ", which differ only in their spaces") {
		return
	}
	if a, b := findTwins(values, lowerIfWords); suggest("lower", a, b, ", which differ only in case") {
		return
	}
	hasCapitals := slices.ContainsFunc(values, func(text string) bool { return text != strings.ToLower(text) })
	if f.Flag != "x" && !e.whole && !e.hasPair && hasCapitals {
		e.guess("no two members share a key. If values of %s differ only in case, pass %s.", f.Label, notes.Flag("clean", f.Path+"=lower"))
	}
}

// findTwins returns two of the distinct texts that have the same normal form, or two empty
// strings if there are none. Texts whose normal form is empty are ignored.
func findTwins(texts []string, normalize func(string) string) (a, b string) {
	byForm := make(map[string]string, len(texts))
	for _, text := range texts {
		form := normalize(text)
		if twin, known := byForm[form]; known && form != "" {
			return twin, text
		}
		byForm[form] = text
	}
	return "", ""
}

func applyAll(step clean.Step, texts []string) []string {
	cleaned := make([]string, len(texts))
	for i, text := range texts {
		cleaned[i] = step.Apply(text)
	}
	return cleaned
}

func withoutFullStop(text string) string { return strings.TrimSuffix(text, ".") }

func withSingleSpaces(text string) string {
	return strings.Join(strings.FieldsFunc(text, clean.IsSpace), " ")
}

// lowerIfWords returns text in lower case. It returns "" for a placeholder such as NULL, and
// for a short code whose case may matter, such as a base-62 id.
func lowerIfWords(text string) string {
	const shortestWord = 4
	isCode := !strings.ContainsAny(text, " @") && (len(text) < shortestWord || countDigits(text) > 0 && len(text) < 2*shortestWord)
	if isCode || mapping.IsPlaceholder(text) {
		return ""
	}
	return clean.Lower.Apply(text)
}

// findFloatIDs returns a number such as 4001.0 and a number such as 4001, if the column
// seems to hold ids in both notations. A DataFrame writes all ids as floats if one of them
// is missing.
func findFloatIDs(texts []string) (float, whole string) {
	wholePart := func(text string) string {
		digits, zeros, hasPoint := strings.Cut(text, ".")
		if hasPoint && clean.IsDigits(digits) && zeros != "" && strings.Trim(zeros, "0") == "" {
			return digits
		}
		return ""
	}
	isFloat := func(text string) bool { return wholePart(text) != "" }
	all := setOf(texts)
	if twin := first(texts, func(text string) bool { return isFloat(text) && all[wholePart(text)] }); twin != "" {
		return twin, wholePart(twin)
	}
	floats, wholes := count(texts, isFloat), count(texts, clean.IsDigits)
	if floats == 0 || wholes == 0 || floats+wholes < len(texts) {
		return "", ""
	}
	return first(texts, isFloat), first(texts, clean.IsDigits)
}

// checkRounding looks for long ids that Excel has rounded. It adds a hint if all long
// numbers have only zeros after the fifteenth digit, and there are too many such zeros to be
// a coincidence.
func (e *examination) checkRounding(f *mapping.SampledField) {
	const kept, longest, enoughZeros = 15, 24, 2
	zeros, example := 0, ""
	for _, text := range distinct(f.Cleaned) {
		if len(text) <= kept || len(text) > longest || !clean.IsDigits(text) {
			continue
		}
		if strings.Trim(text[kept:], "0") != "" {
			return
		}
		zeros += len(text) - kept
		example = text
	}
	if zeros >= enoughZeros {
		e.hint("%s holds numbers such as %s, all with only zeros after 15 digits. A spreadsheet may have rounded long ids, which makes different ones equal.", f.Label, example)
	}
}

var ipAddress = regexp.MustCompile(`^(\d{1,3}(\.\d{1,3}){3}(:\d+)?$|\[?[0-9a-fA-F]{0,4}:[0-9a-fA-F:]*:)`)

func isIPAddress(text string) bool { return ipAddress.MatchString(text) }

func isEmail(text string) bool {
	at := strings.IndexByte(text, '@')
	return at > 0 && strings.Contains(text[at:], ".") && !strings.Contains(text, " ")
}

func countDigits(text string) (n int) {
	for _, r := range text {
		if unicode.IsDigit(r) {
			n++
		}
	}
	return n
}
