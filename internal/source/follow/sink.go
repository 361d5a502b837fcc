package follow

import (
	"context"
	"time"

	"github.com/costar-db/costar/internal/source/mapping"
)

const (
	// Transactions are gathered, and a large one is cut, into messages of this size.
	usualBytes = 512 << 10
	// The daemon takes no message beyond these.
	mostBytes, mostItems = 8 << 20, 1 << 18
)

// A Sink takes what a session reads, from one goroutine. The changes between two
// commits are a transaction, and appear at one sequence if a message can hold them.
// A larger one goes in parts, and after a failure is read again from its start: its
// changes must come to the same when they are repeated in order.
//
// Calls wait while the daemon is behind. An error means that the session is ending.
type Sink struct {
	ctx      context.Context
	progress *progress

	open  *batch // the transaction at hand
	isCut bool
	// One batch is at any time in one of these, or with the sender. It grows for as long
	// as the sender is busy with another, so messages are only as large as need be.
	empty, ready chan *batch
}

func newSink(ctx context.Context, p *progress) *Sink {
	s := &Sink{ctx: ctx, progress: p, open: new(batch), empty: make(chan *batch, 1), ready: make(chan *batch, 1)}
	s.empty <- new(batch)
	return s
}

// Add takes what a mapper has put in a batch, and keeps none of its strings. It counts
// the batch's skipped records; telling their notes is left to the source.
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

// Skip counts a record that cannot be used, and tells why unless there are many.
func (s *Sink) Skip(why error) { s.progress.skip(why) }

// Commit ends a transaction, which may be empty. Reading from position, which is not
// empty, would give all that is still to come. The relation then is as the source was at asOf.
func (s *Sink) Commit(position string, asOf time.Time) error {
	return s.commit(commit{position: position, asOf: asOf})
}

// CaughtUp is [Sink.Commit] for a position that was the end of the source at asOf.
// A source that is idle calls it about once a second, which keeps its lag low.
func (s *Sink) CaughtUp(position string, asOf time.Time) error {
	return s.commit(commit{position: position, asOf: asOf, caughtUp: true})
}

func (s *Sink) commit(c commit) error {
	c.after, s.isCut = len(s.open.changes), false
	s.open.commits = append(s.open.commits, c)
	return s.handOver()
}

func (s *Sink) add(c Change) error {
	size, limit := c.size(), mostBytes
	if s.isCut {
		limit = usualBytes
	}
	if !s.open.isEmpty() && (s.open.bytes+size > limit || s.open.items+1+len(c.Keys) > mostItems) {
		s.isCut = true
		if err := s.handOver(); err != nil {
			return err
		}
	}
	s.open.add(c, size)
	return nil
}

func (s *Sink) handOver() error {
	var b *batch
	select {
	case b = <-s.empty:
	case b = <-s.ready:
		if b.bytes+s.open.bytes <= usualBytes && len(b.commits) < mostItems {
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
