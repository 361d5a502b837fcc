package natsapi

import (
	"context"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/server/query"
)

// groups answers with a plan, a count, or the first page.
func (s *Server) groups(ctx context.Context, r api.Request) ([]byte, error) {
	switch {
	case r.Explain:
		return asJSON(query.Ask(s.service, query.ExplainGroups))(ctx, r)
	case r.Count:
		return asJSON(query.Ask(s.service, query.CountGroups))(ctx, r)
	}
	return s.firstPage(ctx, r, s.service.OpenGroupCursor)
}

func (s *Server) link(ctx context.Context, r api.Request) ([]byte, error) {
	if r.Explain {
		return asJSON(query.Ask(s.service, query.ExplainLink))(ctx, r)
	}
	return asJSON(query.Ask(s.service, query.Link))(ctx, r)
}
