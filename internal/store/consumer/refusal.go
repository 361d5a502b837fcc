package consumer

import (
	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/store/relation"
	"github.com/costar-db/costar/internal/store/state"
	"github.com/costar-db/costar/internal/wire/events"
)

// refusalError turns a refusal by the state machine into the error that the
// writer gets. It returns nil if r is nil.
func refusalError(r *state.Refusal) error {
	if r == nil {
		return nil
	}
	switch r.Cause {
	case state.CauseTooManyRelations:
		return api.CodeTooManyRelations.New(r.Detail, "drop a relation, or run other daemons under another --prefix")
	case state.CauseTooManyPins:
		return api.CodeTooManyPins.New(r.Detail, "list them with GET /v1/snapshots and release one, or wait for one to expire")
	case events.CauseBadTime:
		return api.CodeInvalidEvent.New(r.Detail, events.TimeHint)
	case relation.CauseWrongOp:
		hint := `use another relation, or send {"op":"clear"} first, which deletes every tuple`
		if r.HoldsRecords {
			hint = `change a record with a put, and remove it with an empty one, {"op":"put","id":"ID","tuples":[]}, ` +
				`or with costar load --delete --id; {"op":"clear"} deletes every record`
		}
		return api.CodeWrongOp.New(r.Cause+": "+r.Detail, hint)
	case relation.CauseWrongPosition:
		err := api.CodeWrongPosition.New(r.Detail,
			"nothing was applied; continue from the relation's position, or begin with a clear to change the source or the mapping")
		err.Tuples = r.Tuples
		if r.Source.Position != "" {
			err.Source = &r.Source
		}
		return err
	}
	return nil // The message was malformed, which a writer learns by parsing it before it publishes.
}
