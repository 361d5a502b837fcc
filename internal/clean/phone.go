package clean

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Phone numbers are parsed here, by the numbering plans of Google's libphonenumber. Its Go
// port, nyaruka/phonenumbers, is the oracle of the tests but is not linked into the binary.
// It decodes all of its data during package initialization, which would slow down every
// command, and it takes many times as long for each number.

// maxPhoneDigits is the most digits that a dialled number may have. It allows for an
// international prefix, a country code and a carrier code.
const maxPhoneDigits = 32

// Phone returns the step that writes phone numbers in E.164 form, as in +12025550143.
// A number without a country code is taken to be from the region, which is a
// two-letter ISO 3166 code.
func Phone(region string) (Step, error) {
	region = strings.ToUpper(strings.TrimSpace(region))
	home := numberingPlans().byRegion[region]
	switch {
	case region == "":
		return Step{}, errors.New("the step phone needs the region of numbers that have no country code, as in phone:US")
	case region == "UK":
		return Step{}, errors.New("the step phone:UK names no region; the United Kingdom is phone:GB")
	case home == nil:
		return Step{}, fmt.Errorf("the step phone has the unknown region %.60q; use a two-letter country code, as in phone:US", region)
	}
	return Step{name: "phone:" + region, appendText: home.appendPhone, validates: true}, nil
}

// appendPhone appends the E.164 form of a number that is dialled from this plan's region.
// It appends nothing if the number has an impossible length. That includes a local number
// without its area code, which could be anyone's.
func (p *numberingPlan) appendPhone(dst []byte, text string) []byte {
	text = strings.TrimFunc(text, IsSpace)
	if whole := cutZeroFraction(text); IsDigits(whole) {
		text = whole
	}
	start := strings.IndexFunc(text, func(r rune) bool { return unicode.IsDigit(r) || r == '+' || r == '＋' })
	if start < 0 {
		return dst
	}
	afterPlus := strings.TrimLeft(text[start:], "+＋")
	hasPlus := len(afterPlus) < len(text[start:])

	// The digits are appended to dst temporarily, and the result then overwrites them.
	grown, rest := appendDialledDigits(dst, afterPlus, false)
	plan, national := p.resolve(grown[len(dst):], hasPlus)
	if plan == nil || !isExtensionOrRemark(rest) {
		plan = nil
		if isVanityWord(rest) {
			grown, rest = appendDialledDigits(dst, afterPlus, true)
			plan, national = p.resolve(grown[len(dst):], hasPlus)
		}
		if plan == nil || rest != "" {
			return dst
		}
	}
	var digits [maxPhoneDigits]byte
	n := copy(digits[:], national)
	dst = grown[:len(dst)]
	dst = append(dst, '+')
	return append(append(dst, plan.countryCode...), digits[:n]...)
}

// appendDialledDigits appends the digits at the start of text, and skips the punctuation
// between them. If keypad is true, a capital letter stands for its digit on a phone's
// keypad.
func appendDialledDigits(dst []byte, text string, keypad bool) (grown []byte, rest string) {
	const keypadDigits = "22233344455566677778889999"
	for i, r := range text {
		switch {
		case '0' <= r && r <= '9':
			dst = append(dst, byte(r))
		case r == ' ' || r == '-' || r == '(' || r == ')' || r == '.':
		case r >= utf8.RuneSelf && unicode.IsDigit(r):
			dst = append(dst, '0'+digitValue(r))
		case keypad && 'A' <= r && r <= 'Z':
			dst = append(dst, keypadDigits[r-'A'])
		case !IsSpace(r) && !unicode.In(r, unicode.Pd, unicode.Cf) && !strings.ContainsRune("/~[]−ー（）．／", r):
			return dst, text[i:]
		}
	}
	return dst, ""
}

// isExtensionOrRemark reports whether the text after a number can be dropped, as "x12"
// and "home)" can. A second number cannot, and neither can the exponent of 2.02555E+09.
func isExtensionOrRemark(rest string) bool {
	if rest == "" {
		return true
	}
	first, _ := utf8.DecodeRuneInString(rest)
	return (unicode.IsLetter(first) || strings.ContainsRune("#,;*", first)) &&
		!strings.ContainsAny(rest, "+@") && len(appendDigits(nil, rest)) < MinPhoneDigits
}

// isVanityWord recognizes the capitals that stand for digits in 1-800-FLOWERS.
func isVanityWord(rest string) bool {
	return len(rest) >= len("ABC") && strings.Trim(rest, "ABCDEFGHIJKLMNOPQRSTUVWXYZ- ") == ""
}

// resolve takes the digits of a number as dialled from this plan's region, and returns the
// plan of the number's country and the national number. The plan is nil if the number is
// impossible.
func (p *numberingPlan) resolve(digits []byte, hasPlus bool) (plan *numberingPlan, national []byte) {
	if len(digits) > maxPhoneDigits {
		return nil, nil
	}
	if hasPlus {
		plan, national = cutCountryCode(digits)
	}
	// Some people write both a plus and an international prefix, as in +0044.
	if plan == nil {
		plan, national = p.findCountryCode(digits)
	}
	if plan == nil && (hasPlus || national == nil) {
		return nil, nil
	}
	if plan == nil {
		plan = p
	}
	if shorter := plan.withoutNationalPrefix(national); plan.lengths.has(len(shorter)) || plan.isTooLong(shorter) {
		national = shorter
	}
	// Regions that share a country code are judged by the plan of the main one.
	plan = numberingPlans().byCountryCode[plan.countryCode]
	if !plan.lengths.has(len(national)) {
		return nil, nil
	}
	return plan, national
}

// findCountryCode looks for a country code in digits that are not preceded by a plus sign.
// If there is no code, it returns a nil plan and all the digits. If an international prefix
// is followed by an unknown code, both results are nil.
func (p *numberingPlan) findCountryCode(digits []byte) (plan *numberingPlan, national []byte) {
	patterns := p.patterns()
	if prefix := patterns.internationalPrefix.Find(digits); prefix != nil && !bytes.HasPrefix(digits[len(prefix):], []byte("0")) {
		return cutCountryCode(digits[len(prefix):])
	}
	// The number may start with the region's own country code, without an international
	// prefix. The code is removed if the number is too long with it, or is well-formed only
	// without it.
	if rest, found := bytes.CutPrefix(digits, []byte(p.countryCode)); found {
		rest = p.withoutNationalPrefix(rest)
		if p.isTooLong(digits) || !patterns.nationalNumber.Match(digits) && patterns.nationalNumber.Match(rest) {
			return numberingPlans().byCountryCode[p.countryCode], rest
		}
	}
	return nil, digits
}

// cutCountryCode splits off a country code. No code is a prefix of another.
func cutCountryCode(digits []byte) (plan *numberingPlan, national []byte) {
	const maxCodeDigits = 3
	for n := 1; n <= min(maxCodeDigits, len(digits)); n++ {
		if plan := numberingPlans().byCountryCode[string(digits[:n])]; plan != nil {
			return plan, digits[n:]
		}
	}
	return nil, nil
}

// withoutNationalPrefix removes what is dialled only within the country, such as a leading
// 0 or a carrier code, unless that would turn a well-formed number into an ill-formed one.
func (p *numberingPlan) withoutNationalPrefix(number []byte) []byte {
	patterns := p.patterns()
	if patterns.nationalPrefix == nil {
		return number
	}
	match := patterns.nationalPrefix.FindSubmatchIndex(number)
	if match == nil {
		return number
	}
	shorter := number[match[1]:]
	if lastGroupMatched := match[len(match)-1] >= 0; p.prefixRewrite != "" && lastGroupMatched {
		shorter = append(patterns.nationalPrefix.Expand(nil, []byte(p.prefixRewrite), number, match), shorter...)
	}
	if patterns.nationalNumber.Match(number) && !patterns.nationalNumber.Match(shorter) {
		return number
	}
	return shorter
}
