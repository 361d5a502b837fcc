package format

import (
	"math"

	"github.com/costar-db/costar/enum"
)

const endingBits = 10

// endings is a direct-mapped cache of the text that ends a row, which is its numeric
// evidence. Evidence takes few different values, and printing a fraction takes far
// longer than writing the rest of the row.
type endings [1 << endingBits]ending

// An ending is the text for one combination of numbers. Its text is nil until it is set.
type ending struct {
	shared uint32
	scores []float64
	text   padded
}

// entryFor returns the one entry that may hold the ending of a row.
func (e *endings) entryFor(run *enum.Run, row int) *ending {
	const goldenRatio = 0x9e3779b97f4a7c15
	hash := uint64(sharedAt(run, row))
	for _, column := range run.Scores {
		bits := math.Float64bits(column[row])
		hash = hash*goldenRatio + (bits ^ bits>>32)
	}
	return &e[hash*goldenRatio>>(64-endingBits)]
}

// matches reports whether the entry holds the ending of a row.
func (e *ending) matches(run *enum.Run, row int) bool {
	for i, score := range e.scores {
		if score != run.Scores[i][row] {
			return false
		}
	}
	return e.text != nil && e.shared == sharedAt(run, row)
}

// set makes the entry hold the ending of a row.
func (e *ending) set(run *enum.Run, row int, text []byte) {
	e.shared, e.scores, e.text = sharedAt(run, row), e.scores[:0], pad(text)
	for _, column := range run.Scores {
		e.scores = append(e.scores, column[row])
	}
}

// sharedAt returns a row's number of shared keys, or 0 if the run does not have it.
func sharedAt(run *enum.Run, row int) uint32 {
	if row < len(run.Shared) {
		return run.Shared[row]
	}
	return 0
}
