package routes

import (
	"errors"
	"fmt"
	"math"
	"math/big"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/enum"
)

// A field reads and writes one parameter of a request as text.
type field interface {
	// set parses one value. Its error describes a valid value, and is printed after
	// "want".
	set(text string) error
	// texts returns the values that set would need to produce the field. It is empty for
	// a zero field.
	texts() []string
}

// A chooser is a field whose values come from a short list.
type chooser interface{ choices() []string }

// textIf returns a list that holds only text if set is true, and nil otherwise.
func textIf(set bool, text string) []string {
	if !set {
		return nil
	}
	return []string{text}
}

type boolField struct{ to *bool }

func (f boolField) set(text string) (err error) {
	*f.to, err = strconv.ParseBool(text)
	if err != nil {
		return errors.New("true or false")
	}
	return nil
}

func (f boolField) texts() []string { return textIf(*f.to, "true") }

// An offField is a parameter that is true by default. Its field in the request holds the
// opposite.
type offField struct{ to *bool }

func (f offField) set(text string) error {
	err := boolField(f).set(text)
	*f.to = !*f.to
	return err
}

func (f offField) texts() []string { return textIf(*f.to, "false") }

// An intField is a whole number from low to high. A request uses zero for a parameter
// that was left out.
type intField struct {
	to        *int
	low, high int
}

func positive(to *int) intField { return intField{to, 1, math.MaxInt32} }

func (f intField) set(text string) error {
	n, err := strconv.Atoi(text)
	if err != nil || n < f.low || n > f.high {
		return fmt.Errorf("a whole number from %d to %d", f.low, f.high)
	}
	*f.to = n
	return nil
}

func (f intField) texts() []string { return textIf(*f.to != 0, strconv.Itoa(*f.to)) }

// A fractionField is a number above 0 and at most 1. It is compared exactly, so it
// refuses a number with more digits than a float64 keeps.
type fractionField struct{ to *float64 }

func (f fractionField) set(text string) error {
	x, err := strconv.ParseFloat(text, 64)
	if err == nil && 0 < x && x <= 1 {
		kept, _ := new(big.Rat).SetString(decimal(x))
		if given, ok := new(big.Rat).SetString(text); ok && given.Cmp(kept) == 0 {
			*f.to = x
			return nil
		}
	}
	return errors.New("a number above 0 and at most 1, of up to 15 digits, such as 0.8")
}

func (f fractionField) texts() []string { return textIf(*f.to != 0, decimal(*f.to)) }

func decimal(x float64) string { return strconv.FormatFloat(x, 'f', -1, 64) }

// A limitField is a number from 0 up. It is a pointer, because a limit of 0 differs from
// having no limit.
type limitField struct{ to **int }

func (f limitField) set(text string) error {
	*f.to = new(int)
	return intField{*f.to, 0, math.MaxInt}.set(text)
}

func (f limitField) texts() []string {
	if *f.to == nil {
		return nil
	}
	return []string{strconv.Itoa(**f.to)}
}

// A seqField is a sequence number of the stream.
type seqField struct{ to *uint64 }

func (f seqField) set(text string) (err error) {
	*f.to, err = strconv.ParseUint(text, 10, 63)
	if err != nil {
		return errors.New("the seq of an earlier answer")
	}
	return nil
}

func (f seqField) texts() []string { return textIf(*f.to != 0, strconv.FormatUint(*f.to, 10)) }

// A textField is one member, key or other value.
type textField struct{ to *string }

func (f textField) set(text string) error {
	if text == "" || len(text) > api.MaxValueBytes || !utf8.ValidString(text) {
		return fmt.Errorf("1 to %d bytes of UTF-8", api.MaxValueBytes)
	}
	*f.to = text
	return nil
}

func (f textField) texts() []string { return textIf(*f.to != "", *f.to) }

// A keysField is a list of keys. A key may contain commas, so the parameter is repeated
// for each.
type keysField struct{ to *[]string }

func (f keysField) set(text string) error {
	*f.to = append(*f.to, "")
	return textField{&(*f.to)[len(*f.to)-1]}.set(text)
}

func (f keysField) texts() []string { return slices.Clone(*f.to) }

// A kindsField is a comma-separated list of kinds of key.
type kindsField struct{ to *[]string }

func (f kindsField) set(text string) error {
	*f.to = strings.Split(text, ",")
	if (textField{new(string)}).set(text) != nil || slices.Contains(*f.to, "") {
		return errors.New("a comma-separated list of kinds, such as email,phone")
	}
	return nil
}

func (f kindsField) texts() []string { return textIf(len(*f.to) > 0, strings.Join(*f.to, ",")) }

// A wordField is one of a fixed list of words.
type wordField[T ~string] struct {
	to    *T
	words []T
}

func oneOf[T ~string](to *T, words ...T) wordField[T] { return wordField[T]{to, words} }

func (f wordField[T]) set(text string) error {
	if !slices.Contains(f.words, T(text)) {
		return errors.New("one of " + strings.Join(f.choices(), ", "))
	}
	*f.to = T(text)
	return nil
}

func (f wordField[T]) texts() []string   { return textIf(*f.to != "", string(*f.to)) }
func (f wordField[T]) choices() []string { return asStrings(f.words) }

func asStrings[T ~string](words []T) []string {
	texts := make([]string, len(words))
	for i, word := range words {
		texts[i] = string(word)
	}
	return texts
}

// An evidenceField is a comma-separated list of kinds of evidence.
type evidenceField struct{ to *[]enum.Evidence }

func (f evidenceField) set(text string) error {
	for word := range strings.SplitSeq(text, ",") {
		if !slices.Contains(f.choices(), word) {
			return errors.New("a comma-separated list out of " + strings.Join(f.choices(), ", "))
		}
		*f.to = append(*f.to, enum.Evidence(word))
	}
	return nil
}

func (f evidenceField) texts() []string {
	return textIf(len(*f.to) > 0, strings.Join(asStrings(*f.to), ","))
}

func (evidenceField) choices() []string { return asStrings(enum.AllEvidence()) }

// An inputsField is a comma-separated list of relations, each of which may be flipped.
type inputsField struct{ to *[]enum.Input }

const flipSuffix = ":flip"

func (f inputsField) set(text string) error {
	for input := range strings.SplitSeq(text, ",") {
		name, flip := strings.CutSuffix(input, flipSuffix)
		if api.CheckRelationName(name) != nil {
			return errors.New("names of 1 to 64 letters, digits, _ or -, as in logins or logins,orders:flip")
		}
		*f.to = append(*f.to, enum.Input{Name: name, Flip: flip})
	}
	return nil
}

func (f inputsField) texts() []string {
	names := make([]string, len(*f.to))
	for i, input := range *f.to {
		names[i] = input.Name
		if input.Flip {
			names[i] += flipSuffix
		}
	}
	return textIf(len(names) > 0, strings.Join(names, ","))
}

// A partField is a part of an answer, written as i/n.
type partField struct{ to *enum.Part }

func (f partField) set(text string) error {
	index, of, _ := strings.Cut(text, "/")
	if positive(&f.to.Of).set(of) != nil || (intField{&f.to.Index, 1, f.to.Of}).set(index) != nil {
		return errors.New("i/n with i from 1 to n, as in 1/4")
	}
	return nil
}

func (f partField) texts() []string {
	return textIf(*f.to != enum.Part{}, fmt.Sprintf("%d/%d", f.to.Index, f.to.Of))
}
