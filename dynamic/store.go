package dynamic

import (
	"context"
	"sync"
	"sync/atomic"
)

// A Store holds named relations. Updates are serialized, and readers work on copy-on-write snapshots.
type Store struct {
	seq  atomic.Uint64
	open atomic.Int64

	mu       sync.Mutex
	tx       Tx
	frozen   *state        // shared by snapshots until the next update
	advanced chan struct{} // closed by the next update; nil while nobody waits
}

// New returns an empty store at sequence 0.
func New() *Store {
	return &Store{tx: Tx{relations: map[string]*liveRelation{}}}
}

// Update calls apply, and makes its writes visible together at sequence seq.
// New snapshots wait until it returns. The Tx must not be used afterwards.
func (s *Store) Update(seq uint64, apply func(*Tx)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.frozen = nil
	apply(&s.tx)
	s.seq.Store(seq)
	if s.advanced != nil {
		close(s.advanced)
		s.advanced = nil
	}
}

// Seq returns the sequence of the last update.
func (s *Store) Seq() uint64 { return s.seq.Load() }

// Wait returns once the store has reached sequence seq, or with ctx's error.
func (s *Store) Wait(ctx context.Context, seq uint64) error {
	for s.Seq() < seq {
		advanced := s.nextUpdate()
		if s.Seq() >= seq {
			break
		}
		select {
		case <-advanced:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}

func (s *Store) nextUpdate() <-chan struct{} {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.advanced == nil {
		s.advanced = make(chan struct{})
	}
	return s.advanced
}

// Snapshot returns all relations as they stand now. The caller closes it.
func (s *Store) Snapshot() *Snapshot {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.frozen == nil {
		s.frozen = &state{seq: s.Seq(), relations: make(map[string]*Relation, len(s.tx.relations))}
		for name, r := range s.tx.relations {
			s.frozen.relations[name] = r.freeze()
		}
	}
	return newSnapshot(s.frozen, &s.open)
}

// OpenSnapshots returns the number of snapshots that have not been closed.
func (s *Store) OpenSnapshots() int { return int(s.open.Load()) }
