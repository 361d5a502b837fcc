package dynamic

import (
	"context"

	"github.com/costar-db/costar/bihash"
)

// Tidy compacts the relations that have lost more than a quarter of their tuples,
// so that they take no more memory than after a fresh load.
//
// It is meant for an idle store. It blocks neither readers nor the writer, but it
// needs memory for a copy of the relation, and it discards that copy if the
// relation is written meanwhile. It returns early when ctx ends.
func (s *Store) Tidy(ctx context.Context) {
	for name, before := range s.shrunkRelations() {
		built := make(chan *liveRelation, 1)
		go func() { built <- compacted(name, before) }()
		select {
		case <-ctx.Done():
			return
		case fresh := <-built:
			s.replaceIfUnchanged(before, fresh)
		}
	}
}

// A copyableAnnex is a frozen [Annex] that can be renumbered in the background.
type copyableAnnex interface {
	Renumbered(before *bihash.View) Annex
}

// shrunkRelations returns the relations that are worth compacting, except those whose
// annex prevents it.
func (s *Store) shrunkRelations() map[string]*Relation {
	const minLostTuples = 50_000
	s.mu.Lock()
	defer s.mu.Unlock()
	shrunk := map[string]*Relation{}
	for name, r := range s.tx.relations {
		if r.peakTuples-r.hash.Len() <= max(r.peakTuples/4, minLostTuples) {
			continue
		}
		frozen := r.freeze()
		_, isCopyable := frozen.annex.(copyableAnnex)
		if r.annex == nil || isCopyable && !r.annex.IsShrinking() {
			shrunk[name] = frozen
		}
	}
	return shrunk
}

// compacted builds a live relation from a frozen one, with no gaps in its ids.
func compacted(name string, before *Relation) *liveRelation {
	fresh := newLiveRelation(name, before.Compacted())
	if annex, ok := before.annex.(copyableAnnex); ok {
		fresh.annex = annex.Renumbered(before.View)
	}
	return fresh
}

// replaceIfUnchanged installs fresh, provided that the relation still equals before.
func (s *Store) replaceIfUnchanged(before *Relation, fresh *liveRelation) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if r := s.tx.relations[fresh.name]; r != nil && r.frozen == before {
		*r = *fresh
		s.frozen = nil
	}
}
