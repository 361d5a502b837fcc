package events

import (
	"sync"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/kernel/pack"
)

// rooms spare a bulk load from growing a slice for each message.
var rooms = sync.Pool{New: func() any { return new([]api.Event) }}

// Count is [Parse] for a caller that needs only the number of good events.
func Count(payload []byte) (int, []Fault) {
	if IsCompact(payload) {
		_, tuples, err := readCompact(payload, func(string, pack.Form) {})
		if err != nil {
			return 0, []Fault{compactFault(payload, err)}
		}
		return tuples, nil
	}
	room := rooms.Get().(*[]api.Event)
	defer rooms.Put(room)
	good, faults := Parse(payload, (*room)[:0], nil)
	clear(good) // They point into the payload.
	*room = good
	return len(good), faults
}
