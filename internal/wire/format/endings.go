package format

import (
	"math"

	"github.com/costar-db/costar/enum"
)

const endingBits = 10

// endings is a cache of the text that ends a row. Evidence takes few different
// values, and printing a fraction takes far longer than the rest of its row.
type endings [1 << endingBits]ending

type ending struct {
	numbers numbers
	text    padded
}

// numbers is a row's evidence, apart from its keys.
type numbers struct{ shared, jaccardBits uint64 }

func numbersOf(run *enum.Run, row int) (n numbers) {
	if row < len(run.Shared) {
		n.shared = uint64(run.Shared[row])
	}
	if row < len(run.Jaccard) {
		n.jaccardBits = math.Float64bits(run.Jaccard[row])
	}
	return n
}

// place returns the one entry that may hold the text of n.
func (e *endings) place(n numbers) *ending {
	const goldenRatio = 0x9e3779b97f4a7c15
	return &e[(n.shared^n.jaccardBits^n.jaccardBits>>32)*goldenRatio>>(64-endingBits)]
}
