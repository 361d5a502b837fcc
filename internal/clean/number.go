package clean

import (
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// MinPhoneDigits is the fewest digits that a phone number is assumed to have.
const MinPhoneDigits = 7

// maxExponent is the largest exponent that is accepted, and lies beyond the range of a
// float64. It keeps a short text such as 1e999999 from expanding to a huge number of digits.
const maxExponent = 400

// IsDigits reports whether text consists of one or more ASCII digits.
func IsDigits(text string) bool { return text != "" && countLeadingDigits(text) == len(text) }

func isDigit(c byte) bool { return '0' <= c && c <= '9' }

func countLeadingDigits(text string) int {
	n := 0
	for n < len(text) && isDigit(text[n]) {
		n++
	}
	return n
}

// appendDigits appends the digits of text, of any script, as ASCII digits.
func appendDigits(dst []byte, text string) []byte {
	for _, r := range cutZeroFraction(strings.TrimSpace(text)) {
		if '0' <= r && r <= '9' {
			dst = append(dst, byte(r))
		} else if r >= utf8.RuneSelf && unicode.IsDigit(r) {
			dst = append(dst, '0'+digitValue(r))
		}
	}
	return dst
}

// cutZeroFraction removes the .0 or .00 that an id gains when it is stored as a float or
// a decimal. Three or more zeros are removed only after a long number, since 555.0000
// is a phone number and 1,000 is a thousand.
func cutZeroFraction(text string) string {
	point := len(strings.TrimRight(text, "0")) - 1
	zeros := len(text) - point - 1
	if point < 0 || zeros == 0 || zeros > 2 && point < MinPhoneDigits {
		return text
	}
	whole, mark := text[:point], text[point]
	if mark == '.' && zeros <= 2 && !strings.Contains(whole, ".") || (mark == '.' || mark == ',') && IsDigits(whole) {
		return whole
	}
	return text
}

// digitValue returns the value of a digit of any script. Unicode lists the ten digits
// of each script consecutively, starting with zero.
func digitValue(digit rune) byte {
	zero := digit
	for unicode.IsDigit(zero - 1) {
		zero--
	}
	return byte(digit-zero) % 10
}

// appendNumber appends the canonical decimal for text, which has no exponent, no plus
// sign and no needless zeros. It works on the digits, so a long id is never rounded.
// It appends nothing if text is not a number.
func appendNumber(dst []byte, text string) []byte {
	text = strings.Map(asciiInNumber, strings.TrimFunc(text, IsSpace))
	negative := strings.HasPrefix(text, "-")
	if negative || strings.HasPrefix(text, "+") {
		text = text[1:]
	}
	if strings.ContainsAny(text, ", '") {
		text = withoutGrouping(text)
	}
	whole, fraction, exponent, ok := splitDecimal(text)
	if !ok {
		return dst
	}

	// The value is the digits, with a decimal point before the one at index point.
	var buffer [40]byte
	digits := append(append(buffer[:0], whole...), fraction...)
	point := len(whole) + exponent
	for len(digits) > 0 && digits[0] == '0' {
		digits = digits[1:]
		point--
	}
	for len(digits) > 0 && digits[len(digits)-1] == '0' {
		digits = digits[:len(digits)-1]
	}
	if len(digits) == 0 {
		return append(dst, '0')
	}
	if negative {
		dst = append(dst, '-')
	}
	switch {
	case point <= 0:
		return append(appendZeros(append(dst, "0."...), -point), digits...)
	case point >= len(digits):
		return appendZeros(append(dst, digits...), point-len(digits))
	}
	return append(append(append(dst, digits[:point]...), '.'), digits[point:]...)
}

// splitDecimal splits an unsigned number such as 12.5e3 into its parts.
func splitDecimal(text string) (whole, fraction string, exponent int, ok bool) {
	whole = text[:countLeadingDigits(text)]
	rest := text[len(whole):]
	if afterPoint, found := strings.CutPrefix(rest, "."); found {
		fraction = afterPoint[:countLeadingDigits(afterPoint)]
		rest = afterPoint[len(fraction):]
	}
	ok = len(whole)+len(fraction) > 0
	if rest == "" || !ok {
		return whole, fraction, 0, ok
	}
	if rest[0] != 'e' && rest[0] != 'E' {
		return "", "", 0, false
	}
	exponent, err := strconv.Atoi(rest[1:])
	return whole, fraction, exponent, err == nil && -maxExponent <= exponent && exponent <= maxExponent
}

// asciiInNumber replaces the digits of other scripts, and typographic signs, by ASCII.
func asciiInNumber(r rune) rune {
	switch {
	case r < utf8.RuneSelf:
		return r
	case unicode.IsDigit(r):
		return rune('0' + digitValue(r))
	case IsSpace(r):
		return ' '
	}
	if i := slices.Index([]rune("−－＋．，’"), r); i >= 0 {
		return rune("--+.,'"[i])
	}
	return r
}

// withoutGrouping removes thousands separators, and makes the decimal mark a point. Commas
// separate thousands wherever they can, as in 1,234 and 1,234.5. Otherwise a comma is the
// decimal mark, as in 12,5 and 1.234,5. If no reading fits, the result is not a number.
func withoutGrouping(text string) string {
	for _, style := range [...]struct{ thousands, decimal string }{{",", "."}, {" ", "."}, {"'", "."}, {".", ","}, {" ", ","}} {
		whole, fraction, _ := strings.Cut(text, style.decimal)
		if isGrouped(whole, style.thousands) {
			return strings.ReplaceAll(whole, style.thousands, "") + "." + fraction
		}
	}
	return strings.Replace(text, ",", ".", 1)
}

// isGrouped reports whether the separator divides text into thousands.
func isGrouped(text, separator string) bool {
	first, rest, found := strings.Cut(text, separator)
	if !found || !IsDigits(first) || len(first) > 3 || first[0] == '0' {
		return false
	}
	for group := range strings.SplitSeq(rest, separator) {
		if len(group) != 3 || !IsDigits(group) {
			return false
		}
	}
	return true
}

func appendZeros(dst []byte, n int) []byte {
	for range n {
		dst = append(dst, '0')
	}
	return dst
}
