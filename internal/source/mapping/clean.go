package mapping

import (
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

// A step tidies a value. What it changes it writes to the mapper's batch.
type step func(m *Mapper, text string) (string, error)

const stepNames = "lower, digits, day, hour or minute"

var steps = map[string]step{
	"lower":  lower,
	"digits": digits,
	"day":    cutTime(len("2006-01-02")),
	"hour":   cutTime(len("2006-01-02T15")),
	"minute": cutTime(len("2006-01-02T15:04")),
}

func lower(m *Mapper, text string) (string, error) {
	text = strings.TrimSpace(text)
	out, start := m.out.text, len(m.out.text)
	out = append(out, text...)
	var all, changed byte
	for i, c := range out[start:] {
		upper := lowerBit[c]
		all, changed, out[start+i] = all|c, changed|upper, c|upper
	}
	switch {
	case all >= utf8.RuneSelf:
		out = out[:start]
		for _, r := range norm.NFC.String(strings.TrimFunc(text, isInvisible)) {
			out = utf8.AppendRune(out, unicode.ToLower(r))
		}
	case changed == 0:
		m.out.text = out[:start]
		return text, nil
	}
	return m.out.keep(out), nil
}

// lowerBit is what makes an ASCII capital a small letter, and 0 for other bytes.
var lowerBit = func() (bits [256]byte) {
	for c := 'A'; c <= 'Z'; c++ {
		bits[c] = 'a' - 'A'
	}
	return bits
}()

func digits(m *Mapper, text string) (string, error) {
	text = cutZeroFraction(strings.TrimSpace(text))
	out := m.out.text
	for _, r := range text {
		if '0' <= r && r <= '9' {
			out = append(out, byte(r))
		} else if r >= utf8.RuneSelf && unicode.IsDigit(r) {
			out = append(out, '0'+digitValue(r))
		}
	}
	return m.out.keep(out), nil
}

// phoneDigits is the least that a phone number has.
const phoneDigits = 7

// cutZeroFraction drops the .0 of a spreadsheet and the .00 of a decimal. More zeros
// go only after a long number, since 555.0000 is a phone and 1,000 a thousand.
func cutZeroFraction(text string) string {
	point := len(strings.TrimRight(text, "0")) - 1
	zeros := len(text) - point - 1
	if point < 0 || zeros == 0 || zeros > 2 && point < phoneDigits {
		return text
	}
	whole := text[:point]
	if text[point] == '.' && zeros <= 2 && !strings.Contains(whole, ".") || (text[point] == '.' || text[point] == ',') && isDigits(whole) {
		return whole
	}
	return text
}

// digitValue relies on Unicode listing the digits of each script in a row, from 0.
func digitValue(digit rune) byte {
	zero := digit
	for unicode.IsDigit(zero - 1) {
		zero--
	}
	return byte(digit-zero) % 10
}

func isDigits(text string) bool {
	for i := range len(text) {
		if text[i] < '0' || text[i] > '9' {
			return false
		}
	}
	return text != ""
}
