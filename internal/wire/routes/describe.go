package routes

import (
	"math"

	"github.com/costar-db/costar/api"
)

// A Param describes a parameter, for a program that offers it as a flag or documents it.
type Param struct {
	// Name has underscores, as in URLs.
	Name string
	// Help is a one-line description. A word in backquotes is the placeholder for the
	// value.
	Help string
	// Required is set if every request must have the parameter.
	Required bool
	// Repeatable is set if it may be given several times, and List is set if its single value
	// is comma-separated.
	Repeatable, List bool

	// Bool is set if the value is true or false, and Fraction is set if it is a number above 0
	// and at most 1.
	Bool, Fraction bool
	// Range is nil unless the value is a whole number.
	Range *Range
	// Choices lists the possible values, where there are few.
	Choices []string
}

// A Range includes both of its ends.
type Range struct{ Min, Max int64 }

// Params describes the parameters that the route takes.
func (route Route) Params() []Param {
	var described []Param
	for _, p := range params {
		if route.takes(p) {
			described = append(described, p.describe())
		}
	}
	return described
}

func (p param) describe() Param {
	f := p.field(&api.Request{})
	d := Param{Name: p.name, Help: p.help, List: isList(f), Required: p.name == "relation" || p.name == "from" || p.name == "to"}
	switch f := f.(type) {
	case boolField, offField:
		d.Bool = true
	case fractionField:
		d.Fraction = true
	case intField:
		d.Range = &Range{int64(f.low), int64(f.high)}
	case limitField, seqField:
		d.Range = &Range{0, math.MaxInt64}
	case keysField:
		d.Repeatable = true
	case chooser:
		d.Choices = f.choices()
	}
	return d
}
