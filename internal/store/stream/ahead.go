package stream

import (
	"context"
	"errors"

	"github.com/nats-io/nats.go/jetstream"
)

// NextControl returns the first control message of a kind after seq, or nil if there is none.
func (e *Extent) NextControl(ctx context.Context, kind string, seq uint64) (*jetstream.RawStreamMsg, error) {
	msg, err := e.handle.GetMsg(ctx, seq+1, jetstream.WithGetMsgSubject(e.prefix.Control(kind)))
	if errors.Is(err, jetstream.ErrMsgNotFound) {
		return nil, nil
	}
	return msg, err
}
