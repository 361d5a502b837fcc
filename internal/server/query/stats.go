package query

import (
	"context"
	"math/big"
	"slices"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/enum"
	"github.com/costar-db/costar/internal/store/relation"
	"github.com/costar-db/costar/internal/wire/routes"
)

// The reads in this file take no slot, no memory and no turn from the scheduler. They
// are cheap, and an operator needs them most when the daemon is full of queries.

// Relations returns the statistics of every relation, by name.
func (s *Service) Relations(ctx context.Context, r api.Request) (api.Relations, error) {
	snap, err := s.snapshot(ctx, r)
	if err != nil {
		return api.Relations{}, err
	}
	defer snap.Close()
	answer := api.Relations{Seq: snap.Seq(), Relations: []api.Relation{}}
	for _, name := range snap.Names() {
		relation, _ := snap.Relation(name)
		answer.Relations = append(answer.Relations, statistics(name, snap.Seq(), relation))
	}
	return answer, nil
}

// Stats returns the statistics of the request's relation.
func (s *Service) Stats(ctx context.Context, r api.Request) (api.Relation, error) {
	return describe(ctx, s, r, func(seq uint64, relation *dynamic.Relation) api.Relation {
		return statistics(r.Relations[0].Name, seq, relation)
	})
}

// Degrees returns the distribution of key degrees in the request's relation.
func (s *Service) Degrees(ctx context.Context, r api.Request) (api.Degrees, error) {
	return describe(ctx, s, r, func(seq uint64, relation *dynamic.Relation) api.Degrees {
		answer := api.Degrees{Seq: seq, Degrees: []api.DegreeCount{}}
		for _, count := range relation.Degrees() {
			answer.Degrees = append(answer.Degrees, api.DegreeCount(count))
		}
		return answer
	})
}

// Rejected lists the most recent events that were skipped. If the request names a pinned snapshot,
// it lists only the events up to that snapshot's sequence. Without min_seq or a pin it needs no
// snapshot, so it also answers while the daemon is not ready.
func (s *Service) Rejected(ctx context.Context, r api.Request) (api.Rejections, error) {
	isLater := func(api.Rejection) bool { return false }
	if r.MinSeq > 0 || r.Snapshot != "" {
		snap, err := s.snapshot(ctx, r)
		if err != nil {
			return api.Rejections{}, err
		}
		defer snap.Close()
		isLater = func(rejection api.Rejection) bool { return rejection.Seq > snap.Seq() }
	}
	rejected := append([]api.Rejection{}, s.backend.Rejected()...)
	return api.Rejections{Rejected: slices.DeleteFunc(rejected, isLater)}, nil
}

// describe calls answer with the request's relation, while its snapshot is open.
func describe[T any](ctx context.Context, s *Service, r api.Request, answer func(seq uint64, relation *dynamic.Relation) T) (none T, _ error) {
	snap, err := s.snapshot(ctx, r)
	if err != nil {
		return none, err
	}
	defer snap.Close()
	relation, err := find(snap, r.Relations[0].Name)
	if err != nil {
		return none, err
	}
	return answer(snap.Seq(), relation), nil
}

func find(snap *dynamic.Snapshot, name string) (*dynamic.Relation, error) {
	relation, ok := snap.Relation(name)
	if !ok {
		return nil, AsError(&enum.UnknownRelationError{Name: name})
	}
	return relation, nil
}

func statistics(name string, seq uint64, r *dynamic.Relation) api.Relation {
	joinSize := make(map[int]*big.Int)
	for k := routes.MinK; k <= routes.MaxK; k++ {
		joinSize[k] = r.JoinSize(k)
	}
	stats := relation.Of(r).Stats()
	var source *api.Source
	if stats.Source.Position != "" {
		source = new(stats.Source)
	}
	return api.Relation{
		Name:      name,
		Seq:       seq,
		Tuples:    r.Len(),
		Members:   r.Members().Len(),
		Keys:      r.Keys().Len(),
		MaxDegree: r.MaxDegree(),
		JoinSize:  joinSize,

		Records:      stats.Records,
		TTL:          api.TTL(stats.TTL),
		Expired:      stats.Expired,
		DueOnArrival: stats.DueOnArrival,
		Source:       source,
	}
}
