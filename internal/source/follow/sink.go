package follow

import (
	"context"
	"time"

	"github.com/costar-db/costar/internal/source/mapping"
)

const (
	// targetBytes is the preferred size of a message. Small transactions are combined
	// up to this size, and one that must be split is cut into parts of this size.
	targetBytes = 512 << 10
	// The daemon refuses a message with more bytes or more items than these.
	maxBytes, maxItems = 8 << 20, 1 << 18
)

// A Sink receives what a session reads. Only one goroutine may use it.
//
// The changes between two commits form a transaction. A transaction that fits in one
// message appears at one sequence. A larger one is sent in parts, and after a failure
// it is read again from its start, so applying its changes twice, in order, must give
// the same result as applying them once.
//
// Calls block while the daemon is behind, which is the source's backpressure. An error
// means that the session is ending.
type Sink struct {
	ctx      context.Context
	progress *progress

	open    *batch // the current transaction
	isSplit bool   // whether a part of the current transaction was sent already

	// The sink and the sender exchange a batch through these two channels. The batch is in the
	// channel empty if nothing waits to be sent. Otherwise it is in the channel ready, where the
	// sink keeps adding to it for as long as the sender is busy. So messages are small when the
	// daemon keeps up, and grow when it does not.
	empty, ready chan *batch
}

func newSink(ctx context.Context, p *progress) *Sink {
	s := &Sink{ctx: ctx, progress: p, open: new(batch), empty: make(chan *batch, 1), ready: make(chan *batch, 1)}
	s.empty <- new(batch)
	return s
}

// Add copies the changes that a mapper has put in b, and counts its skipped records.
// Logging the batch's notes is up to the source.
func (s *Sink) Add(b *mapping.Batch) error {
	if b.Notes.Skipped > 0 {
		s.progress.skipped.Add(int64(b.Notes.Skipped))
	}
	if len(b.Changes) == 0 && len(b.Keys) > 0 {
		return s.add(Change{Tuples: mapping.Tuples{Members: b.Members, Keys: b.Keys}})
	}
	for change, tuples := range b.All() {
		if err := s.add(Change{change, tuples}); err != nil {
			return err
		}
	}
	return nil
}

// Clear empties the relation.
func (s *Sink) Clear() error { return s.add(Change{Change: mapping.Change{Clear: true}}) }

// Skip counts a record that cannot be used. It logs the reason, at a limited rate.
func (s *Sink) Skip(reason error) { s.progress.recordSkip(reason) }

// Commit ends a transaction, which may be empty. position must not be empty, and a
// later Read from it must return exactly the changes that follow. asOf is the time at
// which the source was in this state.
func (s *Sink) Commit(position string, asOf time.Time) error {
	return s.commit(commit{position: position, asOf: asOf})
}

// CaughtUp is like [Sink.Commit], and also records that position was the end of the source at asOf.
// An idle source should call it about once a second, to keep the reported lag low.
func (s *Sink) CaughtUp(position string, asOf time.Time) error {
	return s.commit(commit{position: position, asOf: asOf, caughtUp: true})
}

func (s *Sink) commit(c commit) error {
	c.after = len(s.open.changes)
	s.open.commits = append(s.open.commits, c)
	s.isSplit = false
	return s.flush()
}

func (s *Sink) add(c Change) error {
	size, limit := c.size(), maxBytes
	if s.isSplit {
		limit = targetBytes
	}
	if !s.open.isEmpty() && (s.open.bytes+size > limit || s.open.items+1+len(c.Keys) > maxItems) {
		s.isSplit = true
		if err := s.flush(); err != nil {
			return err
		}
	}
	s.open.add(c, size)
	return nil
}

// flush passes the open batch to the sender. If another batch is still waiting, flush
// appends to that one if both fit, and otherwise blocks until the sender takes it.
func (s *Sink) flush() error {
	var b *batch
	select {
	case b = <-s.empty:
	case b = <-s.ready:
		if b.bytes+s.open.bytes <= targetBytes && len(b.commits) < maxItems {
			b.append(s.open)
			s.open.reset()
			s.ready <- b
			return nil
		}
		s.ready <- b
		select {
		case b = <-s.empty:
		case <-s.ctx.Done():
			return s.ctx.Err()
		}
	}
	s.ready <- s.open
	s.open = b
	return s.ctx.Err()
}
