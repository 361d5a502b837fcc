package hints

import (
	"regexp"
	"slices"
	"strings"

	"github.com/costar-db/costar/internal/clean"
	"github.com/costar-db/costar/internal/source/mapping"
	"github.com/costar-db/costar/internal/source/notes"
)

var (
	phoneColumn = regexp.MustCompile(`(?i)phone|mobil|msisdn|telef|(^|[^a-z])(tel|cell|fax)([^a-z]|$)`)
	phoneNumber = regexp.MustCompile(`(?i)^\+?[0-9()./ -]+((x|ext\.?) ?\d+)?$`)
	// dateOrDecimal matches dates and numbers that consist of the same characters as a phone
	// number.
	dateOrDecimal = regexp.MustCompile(`^(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4}|-?\d+\.\d+|-\d+)$`)
)

// likelyRegions are tried in this order to find one in which most numbers are possible.
var likelyRegions = []string{"US", "GB", "FR", "IN", "AU", "BR", "DE"}

func isPhoneNumber(text string) bool {
	return countDigits(text) >= clean.MinPhoneDigits && phoneNumber.MatchString(text) && !dateOrDecimal.MatchString(text) && !isIPAddress(text)
}

// checkPhones looks for phone numbers in several notations, and for fragments such as "+1"
// that would link unrelated members. It reports whether the field holds phone numbers.
func (e *examination) checkPhones(f *mapping.SampledField) bool {
	written := distinct(f.Written)
	numbers := slices.DeleteFunc(slices.Clone(written), func(text string) bool { return !isPhoneNumber(text) })
	isNamed := phoneColumn.MatchString(f.Path)
	if 2*len(numbers) <= len(written) || !isNamed && count(numbers, clean.IsDigits) == len(numbers) {
		return false
	}
	if slices.ContainsFunc(f.Steps, func(step string) bool { return strings.HasPrefix(step, "phone") }) {
		return true
	}
	hasDigitsStep := slices.Contains(f.Steps, "digits")
	problem := findPhoneProblem(f, numbers, isNamed, hasDigitsStep)
	if problem == "" {
		return true
	}
	switch step, ok := guessPhoneStep(numbers); {
	case ok && hasDigitsStep:
		e.hint("%s %s. Pass %s instead of digits, with the country that your numbers are from.", f.Label, problem, notes.Flag("clean", f.Path+"="+step.String()))
	case ok:
		e.hint("%s %s. Pass %s, with the country that your numbers are from.", f.Label, problem, notes.Flag("clean", f.Path+"="+step.String()))
	case !hasDigitsStep:
		e.hint("%s %s. To compare only their digits, pass %s.", f.Label, problem, notes.Flag("clean", f.Path+"=digits"))
	}
	return true
}

// findPhoneProblem describes a problem with the numbers, as a phrase that follows the
// field's label in a hint. It returns "" if there is no problem.
func findPhoneProblem(f *mapping.SampledField, numbers []string, isNamed, hasDigitsStep bool) string {
	uses := map[string]int{}
	for _, text := range f.Written {
		uses[text]++
	}
	isSharedStub := func(text string) bool {
		digits := countDigits(text)
		return uses[text] > 1 && digits > 0 && digits < 4 && phoneNumber.MatchString(text)
	}
	if stub := first(f.Written, isSharedStub); stub != "" && (isNamed || stub[0] == '+') {
		return "holds " + notes.Quote(stub) + ", which is too short for a phone number and links strangers"
	}
	if hasDigitsStep {
		// Keep only one of the spellings that the digits step makes equal.
		seen := map[string]bool{}
		numbers = slices.DeleteFunc(slices.Clone(numbers), func(text string) bool {
			digits := clean.Digits.Apply(text)
			repeated := seen[digits]
			seen[digits] = true
			return repeated
		})
	}
	if a, b := findTwins(numbers, clean.Digits.Apply); a != "" {
		return "holds both " + notes.Quote(a) + " and " + notes.Quote(b)
	}
	if !isNamed {
		return ""
	}
	// In a long file the first rows rarely hold one number twice, but they show the notations.
	if a, b := findTwins(numbers, lastDigits); a != "" {
		return "holds both " + notes.Quote(a) + " and " + notes.Quote(b)
	}
	notation := func(text string) string {
		if strings.HasPrefix(text, "+") || hasDigitsStep {
			return text[:len(text)-len(strings.TrimPrefix(text, "+"))]
		}
		return strings.Join(slices.Compact(strings.FieldsFunc(text, func(r rune) bool { return '0' <= r && r <= '9' })), "")
	}
	if other := first(numbers, func(text string) bool { return notation(text) != notation(numbers[0]) }); other != "" {
		return "holds phone numbers in several notations, such as " + notes.Quote(numbers[0]) + " and " + notes.Quote(other)
	}
	return ""
}

// lastDigits returns the end of a number, which is the same with or without its
// country code.
func lastDigits(text string) string {
	const national = 9
	digits := clean.Digits.Apply(text)
	return digits[max(len(digits)-national, 0):]
}

// guessPhoneStep returns a phone step whose region accepts most of the first 50 numbers. If
// two numbers differ only in a country code, the step must also make those two equal.
func guessPhoneStep(numbers []string) (step clean.Step, ok bool) {
	const enough = 50
	a, b := findTwins(numbers, lastDigits)
	numbers = numbers[:min(len(numbers), enough)]
	for _, region := range likelyRegions {
		step, err := clean.Phone(region)
		if err != nil {
			continue
		}
		// A trunk prefix that is left in, as in +10201234567, shows a wrong region.
		fits := func(text string) bool {
			cleaned := step.Apply(text)
			return cleaned != "" && !strings.HasPrefix(cleaned, "+10")
		}
		isShort := func(text string) bool { return countDigits(text) < 9 }
		if 3*count(numbers, fits) >= 2*len(numbers) && !most(numbers, isShort) && step.Apply(a) == step.Apply(b) {
			return step, true
		}
	}
	return step, false
}
