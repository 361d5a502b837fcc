package client

import (
	"context"
	"net/http"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/wire/warning"
)

type warningsKey struct{}

// WithWarnings returns a context under which a client calls report for each warning
// in the daemon's answer, before it returns any of that answer. A warning points out
// a likely typo, such as a kind that no key has. It is meant for people, and its
// wording may change.
func WithWarnings(ctx context.Context, report func(warning string)) context.Context {
	return context.WithValue(ctx, warningsKey{}, report)
}

func reportWarnings(ctx context.Context, header http.Header) {
	report, _ := ctx.Value(warningsKey{}).(func(string))
	if report == nil {
		return
	}
	for _, value := range header.Values(api.HeaderWarning) {
		report(warning.Decode(value))
	}
}
