package query

import (
	"context"
	"errors"
	"fmt"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/enum"
)

// ErrStopping ends the requests of a daemon that is shutting down.
var ErrStopping = api.CodeStopping.New(
	"the daemon is stopping",
	"try again when it is back, or ask another replica")

// ErrClientLeft ends a request whose client has gone. An [Output] returns it
// when it cannot be written.
var ErrClientLeft = api.CodeClientLeft.New(
	"the client left",
	"keep the connection open, and read the answer to its end")

// AsError returns err in the form that a transport reports. An error of an
// unexpected type gets [api.CodeInternal].
func AsError(err error) *api.Error {
	if e, ok := errors.AsType[*api.Error](err); ok {
		return e
	}
	if e, ok := errors.AsType[*enum.ParamError](err); ok {
		return api.InvalidParameter(e.Param, e.Reason, e.Hint)
	}
	if e, ok := errors.AsType[*enum.UnknownRelationError](err); ok {
		return api.CodeUnknownRelation.New(
			e.Error(),
			"a relation exists from its first insert; check the name against the list of relations")
	}
	if e, ok := errors.AsType[*enum.BudgetError](err); ok {
		return api.CodeQueryTooLarge.New(
			e.Error(),
			fmt.Sprintf("use delay=%d or algorithm=scan, or raise the daemon's --max-query-memory and --max-memory", e.Delay))
	}
	if errors.Is(err, context.Canceled) {
		return ErrClientLeft
	}
	return api.CodeInternal.New(err.Error(), "try again, and see the daemon's log")
}

// failure applies [AsError] to the error of work that was done under ctx. A nil error stays nil. If
// ctx has ended, its cause is reported instead of err.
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
	return api.CodeSequenceNotReached.New(
		fmt.Sprintf("min_seq: sequence %d was not applied within %v", seq, minSeqTimeout),
		"use the seq that a write to this deployment returned, and check the daemon's lag")
}
