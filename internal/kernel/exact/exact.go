// Package exact computes counts that usually fit in 64 bits but may not, such as the
// size of a join. It uses big integers only when it has to.
package exact

import (
	"math/big"
	"math/bits"
)

// A Sum is a total that never overflows. The zero value is 0.
type Sum struct {
	// The total is low + rest. Small additions go to low, which needs no allocation.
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

// AddProduct adds the product of the factors.
func (s *Sum) AddProduct(factors ...int) {
	if product, fits := multiply(factors); fits {
		s.Add(product)
		return
	}
	product := big.NewInt(1)
	for _, f := range factors {
		product.Mul(product, big.NewInt(int64(f)))
	}
	s.AddBig(product)
}

// AddPower adds times · nᵏ.
func (s *Sum) AddPower(times, n, k int) {
	factors := append(make([]int, 0, stackFactors), times)
	for range k {
		factors = append(factors, n)
	}
	s.AddProduct(factors...)
}

// AddBinomial adds times · C(n, k).
func (s *Sum) AddBinomial(times, n, k int) {
	if n < k {
		return
	}
	factors, factorial := append(make([]int, 0, stackFactors), times), uint64(1)
	for i := range k {
		factors = append(factors, n-i)
		factorial *= uint64(i + 1)
	}
	if product, fits := multiply(factors); fits {
		s.Add(product / factorial)
		return
	}
	binomial := new(big.Int).Binomial(int64(n), int64(k))
	s.AddBig(binomial.Mul(binomial, big.NewInt(int64(times))))
}

// stackFactors is the number of factors that can be collected without an allocation.
const stackFactors = 9

func multiply(factors []int) (product uint64, fits bool) {
	product = 1
	for _, f := range factors {
		var high uint64
		high, product = bits.Mul64(product, uint64(f))
		if high != 0 {
			return 0, false
		}
	}
	return product, true
}

// Int returns the total.
func (s *Sum) Int() *big.Int {
	total := new(big.Int).SetUint64(s.low)
	return total.Add(total, &s.rest)
}
