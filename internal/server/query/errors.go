package query

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/enum"
)

// ErrStopping ends the requests of a daemon that is shutting down.
var ErrStopping = &api.Error{
	Status:  http.StatusServiceUnavailable,
	Message: "the daemon is stopping",
	Hint:    "try again when it is back, or ask another replica",
}

// ErrClientLeft ends a request that nobody waits for. An [Output] returns it
// when it cannot be written.
var ErrClientLeft = &api.Error{
	Status:  499, // what proxies log for it
	Message: "the client left",
	Hint:    "keep the connection open, and read the answer to its end",
}

// AsError returns err as a transport reports it. An error that nothing here
// foresees is the daemon's fault.
func AsError(err error) *api.Error {
	if e, ok := errors.AsType[*api.Error](err); ok {
		return e
	}
	if e, ok := errors.AsType[*enum.ParamError](err); ok {
		return &api.Error{Status: http.StatusBadRequest, Message: e.Error(), Hint: e.Hint}
	}
	if e, ok := errors.AsType[*enum.UnknownRelationError](err); ok {
		return &api.Error{
			Status:  http.StatusNotFound,
			Message: e.Error(),
			Hint:    "a relation exists from its first insert; check the name against the list of relations",
		}
	}
	if e, ok := errors.AsType[*enum.BudgetError](err); ok {
		return &api.Error{
			Status:  http.StatusBadRequest,
			Message: e.Error(),
			Hint:    fmt.Sprintf("use delay=%d or algorithm=scan, or raise the daemon's --max-query-memory and --max-memory", e.Delay),
		}
	}
	if errors.Is(err, context.Canceled) {
		return ErrClientLeft
	}
	return &api.Error{Status: http.StatusInternalServerError, Message: err.Error(), Hint: "try again, and see the daemon's log"}
}

// failure is AsError for work done under ctx, and keeps nil. If ctx has
// ended, its cause is the reason for err.
func failure(ctx context.Context, err error) error {
	switch {
	case err == nil:
		return nil
	case ctx.Err() != nil:
		return AsError(context.Cause(ctx))
	}
	return AsError(err)
}

func seqNotReached(seq uint64) *api.Error {
	return &api.Error{
		Status:  http.StatusGatewayTimeout,
		Message: fmt.Sprintf("min_seq: sequence %d was not applied within %v", seq, seqPatience),
		Hint:    "use the seq that a write to this deployment returned, and check the daemon's lag",
	}
}
