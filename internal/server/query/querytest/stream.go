package querytest

import (
	"sync"
	"time"

	"github.com/costar-db/costar/internal/store/stream"
)

const prefix stream.Prefix = "costar"

// A Stream stands in for the JetStream stream of events. It keeps its messages in
// memory, and hands each one to all of its backends before the publisher goes on.
// The zero value is an empty stream.
type Stream struct {
	mu       sync.Mutex
	messages []message
	// seqByID has the sequence of each message that was published with an id.
	seqByID  map[string]uint64
	lastTime int64
	backends []*Backend
}

type message struct {
	stream.Delivery
	subject string
	payload []byte
}

// append stores a message and has it applied, unless it repeats an id.
func (s *Stream) append(subject string, payload []byte, id string) (seq uint64, isDuplicate bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if seq, seen := s.seqByID[id]; seen {
		return seq, true
	}
	seq = uint64(len(s.messages)) + 1
	if s.seqByID == nil {
		s.seqByID = map[string]uint64{}
	}
	if id != "" {
		s.seqByID[id] = seq
	}
	s.lastTime = max(s.lastTime+1, time.Now().UnixNano())
	m := message{stream.Delivery{Seq: seq, Time: s.lastTime, Atomic: true}, subject, append([]byte(nil), payload...)}
	s.messages = append(s.messages, m)
	for _, b := range s.backends {
		b.apply(m)
	}
	return seq, false
}

// attach replays the messages that a backend has not applied, and gives it all later ones.
func (s *Stream) attach(b *Backend) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, m := range s.messages[b.Store.Seq():] {
		b.apply(m)
	}
	s.backends = append(s.backends, b)
}

// Truncate loses all messages after seq, as a broker may in a crash. The backends
// that have applied them are cut off, and must not be used again.
func (s *Stream) Truncate(seq uint64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.messages = s.messages[:seq]
	s.backends = nil
}
