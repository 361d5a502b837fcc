package filter

import (
	"math/big"
	"strconv"
)

// A Fraction is a threshold with which ratios of counts are compared exactly, in
// integers. The zero value is no threshold: every ratio reaches it.
type Fraction struct{ num, den uint64 }

// maxCount is an upper bound on all counts. It keeps the product of a count and a
// numerator or denominator within 64 bits.
const maxCount = 1 << 31

// Decimal returns the threshold for a number from 0 to 1, interpreted as its shortest
// decimal representation. For example, 0.8 becomes 4/5, although the nearest float is
// slightly larger.
func Decimal(x float64) Fraction {
	if x == 0 {
		return Fraction{}
	}
	written, _ := new(big.Rat).SetString(strconv.FormatFloat(x, 'e', -1, 64))
	// The decimal may have too large a denominator. It is rounded up to the nearest
	// fraction whose denominator is at most maxCount, which changes no comparison with a
	// ratio of counts. That fraction is a convergent or a semiconvergent of its
	// continued fraction.
	n, d := written.Num(), new(big.Int).Set(written.Denom())
	older, last := Fraction{0, 1}, Fraction{1, 0}
	for d.Sign() > 0 {
		term, rest := new(big.Int).QuoRem(n, d, new(big.Int))
		times := term.Uint64()
		if last.den > 0 {
			if most := (maxCount - older.den) / last.den; !term.IsUint64() || times > most {
				if between := older.plus(most, last); between.num*last.den > last.num*between.den {
					return between
				}
				break
			}
		}
		older, last, n, d = last, older.plus(times, last), d, rest
	}
	return last
}

// plus adds a multiple of g's numerator to f's numerator, and likewise for the
// denominators.
func (f Fraction) plus(times uint64, g Fraction) Fraction {
	return Fraction{f.num + times*g.num, f.den + times*g.den}
}

// IsSet reports whether there is a threshold.
func (f Fraction) IsSet() bool { return f.num > 0 }

// ReachedBy reports whether part/whole is at least the fraction.
func (f Fraction) ReachedBy(part, whole int) bool { return uint64(part)*f.den >= uint64(whole)*f.num }

// Of returns the smallest count whose ratio to whole reaches the fraction.
func (f Fraction) Of(whole int) int {
	if !f.IsSet() {
		return 0
	}
	return int((uint64(whole)*f.num + f.den - 1) / f.den)
}

// LargestWhole returns the largest count such that part divided by it reaches the
// fraction. The fraction must be set.
func (f Fraction) LargestWhole(part int) int { return int(min(uint64(part)*f.den/f.num, maxCount-1)) }
