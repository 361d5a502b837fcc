// Package exact adds up products that usually fit 64 bits and sometimes do not.
package exact

import (
	"math/big"
	"math/bits"
)

// A Sum is a total that never overflows. The zero value is 0.
type Sum struct {
	low  uint64
	rest big.Int
}

// Add adds n.
func (s *Sum) Add(n uint64) {
	low, carry := bits.Add64(s.low, n, 0)
	if carry != 0 {
		s.AddBig(new(big.Int).SetUint64(s.low))
		low = n
	}
	s.low = low
}

// AddBig adds n.
func (s *Sum) AddBig(n *big.Int) { s.rest.Add(&s.rest, n) }

// AddPower adds times · baseᵏ.
func (s *Sum) AddPower(times, base, k int) {
	product := uint64(times)
	for range k {
		var high uint64
		if high, product = bits.Mul64(product, uint64(base)); high != 0 {
			power := new(big.Int).Exp(big.NewInt(int64(base)), big.NewInt(int64(k)), nil)
			s.AddBig(power.Mul(power, big.NewInt(int64(times))))
			return
		}
	}
	s.Add(product)
}

// Int returns the total.
func (s *Sum) Int() *big.Int {
	total := new(big.Int).SetUint64(s.low)
	return total.Add(total, &s.rest)
}
