package filter

import (
	"math"
	"math/big"
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

func TestAFractionComparesAsItsDecimalDoes(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		whole := rapid.OneOf(rapid.IntRange(1, 50), rapid.IntRange(1, math.MaxInt32)).Draw(t, "whole")
		part := rapid.IntRange(1, whole).Draw(t, "part")
		near := float64(part) / float64(whole)
		for _, x := range []float64{near, math.Nextafter(near, 0), math.Nextafter(near, 1), 0.8, 0.1, 1, 1e-10, 5e-324} {
			decimal, _ := new(big.Rat).SetString(strconv.FormatFloat(x, 'g', -1, 64))
			reaches := func(part int) bool { return big.NewRat(int64(part), int64(whole)).Cmp(decimal) >= 0 }
			f := Decimal(x)
			require.Equal(t, reaches(part), f.ReachedBy(part, whole), x)
			require.True(t, reaches(f.Of(whole)) && !reaches(f.Of(whole)-1), x)
		}
	})
}

func TestKindsAreWholeFirstParts(t *testing.T) {
	list := newKindList([]string{"email", "last", "born", `a"b`})
	for key, want := range map[string]bool{
		`["email","a"]`: true, `["email","a","b"]`: true, `["email","\""]`: true, `["a\"b","1"]`: true, `["last,born","Doe","1990"]`: true,
		`email`: false, `["email"]`: false, `["email",""]`: false, `["email","a"b"]`: false, `["emai","a"]`: false,
		`["mail","a"]`: false, `["a","email"]`: false, `["email,born","a"]`: false, `["","email"]`: false,
	} {
		require.Equal(t, want, list.has([]byte(key)), key)
	}
}
