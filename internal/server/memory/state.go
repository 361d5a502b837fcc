package memory

// State says how close the stored data is to the limit.
type State int32

const (
	// Normal means that there is room for more tuples.
	Normal State = iota
	// Full means that requests which add tuples are refused. Messages that are
	// already in the stream are still applied, so writes in flight get their answer.
	Full
	// Stalled means that messages which add tuples are no longer applied.
	Stalled
)

// A share is a part of the limit, in percent.
type share int64

const (
	// The states begin when the stored data reaches these shares.
	fullShare    share = 70
	stalledShare share = 80
	// Stored data and reads together may use up to usableShare. The budget for reads is always at least
	// minReadShare.
	usableShare  share = 85
	minReadShare share = 5
	// The live heap should stay below ceilingShare. The collector needs the rest for garbage.
	ceilingShare share = 90
	// Near the limit, the heap is measured whenever it may have grown by resolution.
	resolution share = 5
)

func (s share) of(limit int64) int64 { return limit / 100 * int64(s) }

// stateFor returns the state of a daemon that stores the given number of bytes.
func stateFor(stored, limit int64) State {
	switch {
	case stored >= stalledShare.of(limit):
		return Stalled
	case stored >= fullShare.of(limit):
		return Full
	}
	return Normal
}
