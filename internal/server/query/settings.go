package query

import (
	"context"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/store/relation"
)

// Settings returns the settings of the request's relation.
func (s *Service) Settings(ctx context.Context, r api.Request) (api.Settings, error) {
	return describe(ctx, s, r, func(_ uint64, r *dynamic.Relation) api.Settings {
		return api.Settings{TTL: api.TTL(relation.Of(r).Stats().TTL)}
	})
}

// Set replaces a relation's settings, and creates the relation if it does not exist.
func (s *Service) Set(ctx context.Context, relation string, settings api.Settings) (api.Ack, error) {
	if err := s.checkWritable(relation); err != nil {
		return api.Ack{}, err
	}
	seq, err := s.backend.Set(ctx, relation, settings)
	return api.Ack{Seq: seq}, failure(ctx, err)
}
