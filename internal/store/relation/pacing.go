package relation

import (
	"time"

	"github.com/costar-db/costar/internal/wire/events"
)

// pacing holds the constants that decide how many tuples expire after a message.
//
// They determine the state at each sequence of a replay, so they belong to a protocol
// version. To change one, add a version and give it an entry of its own.
type pacing struct {
	// bucketSize is the number of consecutively stamped tuples that share an expiry bucket.
	bucketSize int
	// A message lets every relation expire one tuple for each timePerTuple since the
	// previous message, up to maxPerMessage. The maximum bounds how long expiry delays the next message.
	timePerTuple  time.Duration
	maxPerMessage int
	// perEvent is the additional number of tuples that may expire in a message's own relation, for
	// each event in the message. It is above 1, so that expiry keeps up with any rate of inserts.
	perEvent int
}

var firstPacing = pacing{bucketSize: 8192, timePerTuple: time.Microsecond, maxPerMessage: 8192, perEvent: 2}

var pacingByVersion = [events.LatestVersion + 1]*pacing{
	events.Version1: &firstPacing,
	events.Version2: &firstPacing,
	events.Version3: &firstPacing,
}

// allowance returns the number of tuples that may expire in the named relation
// after m. debt is that relation's expiry debt, and elapsed is the number of nanoseconds since
// the previous message.
func (p *pacing) allowance(m *Message, name string, debt int, elapsed int64) int {
	if m.IsTick {
		return p.maxPerMessage + debt // The stream is idle, so every tick should make progress.
	}
	allowance := int(min(max(elapsed, 0)/int64(p.timePerTuple), int64(p.maxPerMessage)))
	if name == m.Relation {
		allowance += p.perEvent * len(m.Events)
	}
	return allowance
}
