package filter

import (
	"math/big"
	"strconv"
)

// A Fraction is a threshold that ratios of counts are compared with exactly.
// The zero value is none: every ratio reaches it.
type Fraction struct{ num, den uint64 }

// maxCount bounds the counts, and keeps their products with a fraction's terms in 64 bits.
const maxCount = 1 << 31

// Decimal returns the threshold that a number from 0 to 1 is written as: 4/5
// for 0.8, although the nearest float is a little more.
func Decimal(x float64) Fraction {
	if x == 0 {
		return Fraction{}
	}
	written, _ := new(big.Rat).SetString(strconv.FormatFloat(x, 'e', -1, 64))
	// No ratio of counts lies between a number and the next fraction with a
	// denominator of at most maxCount, which its continued fraction leads to.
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

// plus adds a multiple of another fraction, term by term.
func (f Fraction) plus(times uint64, g Fraction) Fraction {
	return Fraction{f.num + times*g.num, f.den + times*g.den}
}

// IsSet reports whether there is a threshold.
func (f Fraction) IsSet() bool { return f.num > 0 }

// ReachedBy reports whether part/whole is at least the fraction.
func (f Fraction) ReachedBy(part, whole int) bool { return uint64(part)*f.den >= uint64(whole)*f.num }

// Of returns the least part of a whole that reaches the fraction.
func (f Fraction) Of(whole int) int {
	if !f.IsSet() {
		return 0
	}
	return int((uint64(whole)*f.num + f.den - 1) / f.den)
}

// LargestWhole returns the largest count of which a part reaches the fraction, which must be set.
func (f Fraction) LargestWhole(part int) int { return int(min(uint64(part)*f.den/f.num, maxCount-1)) }
