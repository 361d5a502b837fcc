package expression

import (
	"cmp"
	"math"
	"reflect"
	"strconv"
	"strings"
)

// A number is an integer or a floating-point number. Integers are kept exact, so
// that long ids compare correctly.
type number struct {
	integer   int
	float     float64
	isInteger bool
}

func integer(n int) number { return number{n, float64(n), true} }

// asNumber converts a value to a number, if it is a number or the text of one.
func asNumber(value any) (number, bool) {
	switch value := value.(type) {
	case string:
		return parseNumber(value)
	case int:
		return integer(value), true
	case float64:
		return number{float: value}, !math.IsNaN(value)
	case nil:
		return number{}, false
	}
	// Methods of a time return other kinds of integer, such as a month.
	if v := reflect.ValueOf(value); v.CanInt() && !isTemporal(value) {
		return integer(int(v.Int())), true
	}
	return number{}, false
}

// parseNumber reads a decimal number. It refuses the other spellings that Go
// accepts, such as NaN, Inf, 0x10 and 1_000.
func parseNumber(text string) (number, bool) {
	if n, ok := parsePlainNumber(text); ok {
		return n, true
	}
	text = strings.TrimSpace(text)
	hasFraction := false
	for i := range len(text) {
		switch c := text[i]; {
		case '0' <= c && c <= '9', c == '+', c == '-':
		case c == '.', c == 'e', c == 'E':
			hasFraction = true
		default:
			return number{}, false
		}
	}
	if !hasFraction {
		if n, err := strconv.Atoi(text); err == nil {
			return integer(n), true
		}
	}
	f, err := strconv.ParseFloat(text, 64)
	return number{float: f}, err == nil
}

// parsePlainNumber is the fast path for up to 15 digits with at most one point. Both the
// digits and the power of ten are then exact, so their quotient is correctly rounded.
func parsePlainNumber(text string) (number, bool) {
	const longest = 15
	if len(text) > longest {
		return number{}, false
	}
	digits, point := 0, -1
	for i := range len(text) {
		if digit := text[i] - '0'; digit <= 9 {
			digits = 10*digits + int(digit)
		} else if text[i] == '.' && point < 0 {
			point = i
		} else {
			return number{}, false
		}
	}
	if point < 0 {
		return integer(digits), text != ""
	}
	return number{float: float64(digits) / math.Pow10(len(text)-1-point)}, text != "."
}

func (n number) compare(other number) int {
	if n.isInteger && other.isInteger {
		return cmp.Compare(n.integer, other.integer)
	}
	return cmp.Compare(n.float, other.float)
}

// value returns the number in the form that the library uses.
func (n number) value() any {
	if n.isInteger {
		return n.integer
	}
	return n.float
}
