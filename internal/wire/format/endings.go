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

// numbers is a row's evidence, apart from its keys. Fractions are given by their bits.
type numbers struct{ shared, jaccard, cosine, overlap uint64 }

func numbersOf(run *enum.Run, row int) (n numbers) {
	if row < len(run.Shared) {
		n.shared = uint64(run.Shared[row])
	}
	if row < len(run.Jaccard) {
		n.jaccard = math.Float64bits(run.Jaccard[row])
	}
	if row < len(run.Cosine) {
		n.cosine = math.Float64bits(run.Cosine[row])
	}
	if row < len(run.Overlap) {
		n.overlap = math.Float64bits(run.Overlap[row])
	}
	return n
}

// place returns the one entry that may hold the text of n.
func (e *endings) place(n numbers) *ending {
	const goldenRatio = 0x9e3779b97f4a7c15
	fractions := n.jaccard + n.cosine + n.overlap
	return &e[(n.shared^fractions^fractions>>32)*goldenRatio>>(64-endingBits)]
}
