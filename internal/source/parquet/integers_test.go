package parquet

import (
	"math"
	"math/rand/v2"
	"strconv"
	"testing"
)

func TestIntegersAreWrittenAsStrconvDoes(t *testing.T) {
	check := func(n uint64) {
		if got := string(appendUint([]byte("x"), n)); got != "x"+strconv.FormatUint(n, 10) {
			t.Fatalf("%d is written as %s", n, got)
		}
		if got := string(appendInt(nil, int64(n))); got != strconv.FormatInt(int64(n), 10) {
			t.Fatalf("%d is written as %s", int64(n), got)
		}
	}
	random := rand.New(rand.NewPCG(1, 2))
	for n := range uint64(10_000) {
		check(n * 10_001)
		check(random.Uint64() >> (n % 64))
	}
	for power := uint64(1); power <= math.MaxUint64/10; power *= 10 {
		check(10*power - 1)
		check(10 * power)
	}
	check(math.MaxUint64)
	check(1 << 63)
}
