package expression

import (
	"fmt"
	"math"
	"reflect"
	"slices"
	"strconv"
	"time"
	"unicode/utf8"

	"github.com/expr-lang/expr/vm/runtime"
)

// This file has the functions that stand in for the library's operators. They take
// any, as the virtual machine requires, and nil is a missing value.

var comparisons = map[string]func(a, b any) bool{
	"==": equal,
	"!=": notEqual,
	"<":  ordering(runtime.Less, func(order int) bool { return order < 0 }),
	"<=": ordering(runtime.LessOrEqual, func(order int) bool { return order <= 0 }),
	">":  ordering(runtime.More, func(order int) bool { return order > 0 }),
	">=": ordering(runtime.MoreOrEqual, func(order int) bool { return order >= 0 }),
	"in": isIn,
}

var calculations = map[string]func(a, b any) any{
	"+":  add,
	"-":  arithmetic(runtime.Subtract),
	"*":  arithmetic(runtime.Multiply),
	"/":  arithmetic(func(a, b any) any { return finite(runtime.Divide(a, b)) }),
	"%":  arithmetic(remainder),
	"**": arithmetic(power),
	"^":  arithmetic(power),
}

func isNumber(value any) bool {
	switch value.(type) {
	case int, float64:
		return true
	}
	return false
}

func isTemporal(value any) bool {
	switch value.(type) {
	case time.Time, time.Duration:
		return true
	}
	return false
}

// compareNumbers orders two values as numbers. ok is false unless both are numbers.
func compareNumbers(a, b any) (order int, ok bool) {
	x, aIsNumber := asNumber(a)
	y, bIsNumber := asNumber(b)
	return x.compare(y), aIsNumber && bIsNumber
}

// equal implements ==. A missing value equals the empty string, since an empty cell is
// missing.
func equal(a, b any) bool {
	x, aIsText := a.(string)
	y, bIsText := b.(string)
	switch {
	case (aIsText || a == nil) && (bIsText || b == nil):
		return x == y
	case isNumber(a) || isNumber(b):
		order, ok := compareNumbers(a, b)
		return ok && order == 0
	}
	return runtime.Equal(matchTime(a, b), matchTime(b, a))
}

// notEqual implements !=. Like equal, it returns false if a number is compared with
// something that is not a number.
func notEqual(a, b any) bool {
	if isNumber(a) || isNumber(b) {
		order, ok := compareNumbers(a, b)
		return ok && order != 0
	}
	return !equal(a, b)
}

// ordering returns the function for an operator such as <. If either operand is a number,
// both are compared as numbers, and holds tests the result. Other operands are passed to the
// library's operator. A comparison with a missing value is false.
func ordering(library func(a, b any) bool, holds func(order int) bool) func(a, b any) bool {
	return func(a, b any) bool {
		if isNumber(a) || isNumber(b) {
			order, ok := compareNumbers(a, b)
			return ok && holds(order)
		}
		a, b = matchTime(a, b), matchTime(b, a)
		return a != nil && b != nil && library(a, b)
	}
}

// matchTime parses value as a time if value is text and other is a time. It returns nil
// (missing) if that parse fails. In all other cases it returns value unchanged.
func matchTime(value, other any) any {
	text, isText := value.(string)
	if _, otherIsTime := other.(time.Time); !isText || !otherIsTime {
		return value
	}
	for _, layout := range []string{time.RFC3339, time.DateTime, time.DateOnly} {
		if t, err := time.Parse(layout, text); err == nil {
			return t
		}
	}
	return nil
}

func isIn(value, collection any) bool {
	switch list := collection.(type) {
	case []any:
		return slices.ContainsFunc(list, func(element any) bool { return equal(value, element) })
	case []string:
		return slices.ContainsFunc(list, func(element string) bool { return equal(value, element) })
	case []int:
		return slices.ContainsFunc(list, func(element int) bool { return equal(value, element) })
	}
	return runtime.In(value, collection)
}

// arithmetic wraps one of the library's operators, so that it reads text as a number and
// returns a missing value if an operand is missing or is not a number.
func arithmetic(library func(a, b any) any) func(a, b any) any {
	operand := func(value, other any) any {
		value = matchTime(value, other)
		if isTemporal(value) {
			return value
		}
		if n, ok := asNumber(value); ok {
			return n.value()
		}
		return nil
	}
	return func(a, b any) any {
		a, b = operand(a, b), operand(b, a)
		if a == nil || b == nil {
			return nil
		}
		return library(a, b)
	}
}

var addNumbers = arithmetic(runtime.Add)

// add joins two texts, and adds anything else.
func add(a, b any) any {
	x, aIsText := a.(string)
	y, bIsText := b.(string)
	if aIsText && bIsText {
		return x + y
	}
	return addNumbers(a, b)
}

func remainder(a, b any) any {
	x, aIsInteger := a.(int)
	y, bIsInteger := b.(int)
	if aIsInteger && bIsInteger && y != 0 {
		return x % y
	}
	return finite(math.Mod(runtime.ToFloat64(a), runtime.ToFloat64(b)))
}

func power(a, b any) any { return finite(runtime.Exponent(a, b)) }

// finite returns f, or a missing value if f is NaN or infinite, as after a division by zero.
func finite(f float64) any {
	if math.IsNaN(f) || math.IsInf(f, 0) {
		return nil
	}
	return f
}

// asText writes a value that is not a list or a map as text.
func asText(value any) (text string, ok bool) {
	switch value := value.(type) {
	case string:
		return value, true
	case nil:
		return "", true
	case bool:
		return strconv.FormatBool(value), true
	case int:
		return strconv.Itoa(value), true
	case float64:
		if finite(value) == nil {
			return "", true
		}
		return strconv.FormatFloat(value+0, 'f', -1, 64), true // Adding 0 turns -0 into 0.
	case time.Time:
		return value.UTC().Format(time.RFC3339Nano), true
	case fmt.Stringer:
		return value.String(), true
	case int64:
		return strconv.FormatInt(value, 10), true
	}
	return "", false
}

// slice implements value[from:to], with the two bounds passed in a list. Unlike the
// library's operator, it counts characters and not bytes, so it never splits a character.
func slice(value, bounds any) any {
	limits := bounds.([]any)
	from, hasFrom := asNumber(limits[0])
	to, hasTo := asNumber(limits[1])
	if value == nil || !hasFrom || !hasTo {
		return nil
	}
	text, isText := value.(string)
	if !isText {
		return runtime.Slice(value, from.value(), to.value())
	}
	start, end := byteOffset(text, runtime.ToInt(from.value())), byteOffset(text, runtime.ToInt(to.value()))
	return text[start:max(start, end)]
}

// byteOffset returns where a character starts. A negative index counts from the end.
func byteOffset(text string, index int) int {
	if index < 0 {
		index = max(index+utf8.RuneCountInString(text), 0)
	}
	for offset := range text {
		if index == 0 {
			return offset
		}
		index--
	}
	return len(text)
}

// element implements value[key]. It returns a missing value for an index that is out of
// range, and one character for an index into text.
func element(value, key any) any {
	if value == nil || key == nil {
		return nil
	}
	index, isIndex := key.(int)
	if !isIndex {
		return runtime.Fetch(value, key)
	}
	if text, isText := value.(string); isText {
		if n := utf8.RuneCountInString(text); index < -n || index >= n {
			return nil
		}
		rest := text[byteOffset(text, index):]
		return rest[:byteOffset(rest, 1)]
	}
	if list := reflect.ValueOf(value); list.Kind() == reflect.Slice && (index < -list.Len() || index >= list.Len()) {
		return nil
	}
	return runtime.Fetch(value, key)
}

func isMissing(value any) bool { return value == nil }

// isOrHoldsMissing reports whether value is missing, or is a list with a missing element.
func isOrHoldsMissing(value any) bool {
	list, _ := value.([]any)
	return value == nil || slices.ContainsFunc(list, isMissing)
}

// isTrue converts the value of a condition to a bool. A missing value is false.
func isTrue(value any) bool {
	truth, ok := value.(bool)
	if !ok && value != nil {
		panic(fmt.Errorf("a condition must be true or false, and this is %.40q", fmt.Sprint(value)))
	}
	return truth
}
