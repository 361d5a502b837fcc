package exact

import "math/big"

// Plus returns n + m.
func Plus(n *big.Int, m int) *big.Int { return new(big.Int).Add(n, big.NewInt(int64(m))) }

// Times returns n · m.
func Times(n *big.Int, m int) *big.Int { return new(big.Int).Mul(n, big.NewInt(int64(m))) }

// CeilDiv returns ⌈n / d⌉.
func CeilDiv(n, d *big.Int) *big.Int {
	quotient := Plus(new(big.Int).Add(n, d), -1)
	return quotient.Div(quotient, d)
}
