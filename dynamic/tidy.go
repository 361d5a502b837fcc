package dynamic

import "context"

// Tidy rebuilds the relations that have lost many tuples, so that they take no more
// memory than a fresh load. It is for a quiet time: nobody waits for it, but it
// needs room for a copy, and a write meanwhile makes its work on that relation vain.
// It passes over relations with an [Annex], and returns early when ctx ends.
func (s *Store) Tidy(ctx context.Context) {
	for name, before := range s.shrunk() {
		built := make(chan *live, 1)
		go func() { built <- newLive(name, before.Compacted()) }()
		select {
		case <-ctx.Done():
			return
		case fresh := <-built:
			s.replace(before, fresh)
		}
	}
}

func (s *Store) shrunk() map[string]*Relation {
	const fewTuples = 50_000
	s.mu.Lock()
	defer s.mu.Unlock()
	all := map[string]*Relation{}
	for name, r := range s.tx.relations {
		if r.annex == nil && r.most-r.hash.Len() > max(r.most/4, fewTuples) {
			all[name] = r.freeze()
		}
	}
	return all
}

func (s *Store) replace(before *Relation, fresh *live) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if r := s.tx.relations[fresh.name]; r != nil && r.frozen == before {
		*r, s.frozen = *fresh, nil
	}
}
