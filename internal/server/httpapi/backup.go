package httpapi

import (
	"context"
	"net/http"

	"github.com/costar-db/costar/internal/server/query"
)

// backup returns the endpoint for a function that writes a checkpoint. A checkpoint
// ends in a checksum, so a truncated one is detected without a trailer.
func (h *handler) backup(write func(context.Context, query.Output) error) endpoint {
	return func(w http.ResponseWriter, r *http.Request) error {
		if r.URL.RawQuery != "" {
			return badRequest("this route takes no parameters", "a backup is of all relations, as they are now")
		}
		ctx, cancel := context.WithCancel(r.Context())
		defer cancel()
		defer h.service.OnClose(cancel)()
		out := h.newStream(w, r, "application/octet-stream")
		defer out.close()
		err := write(ctx, out)
		switch {
		case !out.begun && ctx.Err() != nil && r.Context().Err() == nil:
			return query.ErrStopping
		case !out.begun:
			return err
		case err != nil && r.Method != http.MethodHead:
			_ = h.report(r, err) // It is too late to tell the client, so this only logs.
			out.abort()
		}
		return nil
	}
}
