package natsapi

import (
	"context"

	"github.com/costar-db/costar/api"
)

// groups answers with a plan, a count, or the first page.
func (s *Server) groups(ctx context.Context, r api.Request) ([]byte, error) {
	switch {
	case r.Explain:
		return asJSON(s.service.ExplainGroups)(ctx, r)
	case r.Count:
		return asJSON(s.service.CountGroups)(ctx, r)
	}
	return s.firstPage(ctx, r, s.service.OpenGroupCursor)
}

func (s *Server) link(ctx context.Context, r api.Request) ([]byte, error) {
	if r.Explain {
		return asJSON(s.service.ExplainLink)(ctx, r)
	}
	return asJSON(s.service.Link)(ctx, r)
}
