package stream

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/costar-db/costar/api"
)

const (
	// ackTimeout bounds the wait for the broker's acknowledgement.
	ackTimeout = 10 * time.Second
	// A message that nobody received, as during an election, is sent again this often.
	resends, resendWait = 20, 250 * time.Millisecond
)

// The JetStream errors that mean there is no room for a message.
const (
	codeAccountFull jetstream.ErrorCode = 10002
	codeServerFull  jetstream.ErrorCode = 10023
	codeTooLarge    jetstream.ErrorCode = 10054
	codeStoreFailed jetstream.ErrorCode = 10077
)

// diskHint is for the embedded server, which measures the free disk when it starts.
const diskHint = "free some space and restart costar; all that was acknowledged is safe"

// Publish stores a message. It waits for the broker's acknowledgement, but not
// once it is clear that none will come: connected ends with the connection, and
// writable, with the cause, when the broker's disk fails. Refusals are of type [*api.Error].
func (s Stream) Publish(ctx, connected, writable context.Context, msg *nats.Msg) (*jetstream.PubAck, error) {
	if err := context.Cause(writable); err != nil {
		return nil, s.explain(writable, err)
	}
	wait, cancel := context.WithTimeout(ctx, ackTimeout)
	defer cancel()
	defer context.AfterFunc(connected, cancel)()
	defer context.AfterFunc(writable, cancel)()
	ack, err := s.store(wait, msg)
	switch {
	case err == nil:
		return ack, nil
	case ctx.Err() != nil:
		return nil, ctx.Err()
	case errorCode(err) == 0 && s.wasDenied(msg.Subject):
		return nil, api.CodeBrokerUnavailable.New(
			"NATS did not acknowledge the message, and has denied the daemon to publish to "+msg.Subject,
			"add that subject to the permissions of the daemon's NATS user")
	}
	return nil, s.explain(writable, err)
}

// wasDenied reports whether the server's latest complaint is of this subject.
func (s Stream) wasDenied(subject string) bool {
	err := s.JS.Conn().LastError()
	return errors.Is(err, nats.ErrPermissionViolation) && strings.Contains(err.Error(), strconv.Quote(subject))
}

// explain turns a failure to store a message into a refusal.
func (s Stream) explain(writable context.Context, err error) *api.Error {
	var answer jetstream.APIError
	if e, ok := errors.AsType[*jetstream.APIError](err); ok {
		answer = *e
	}
	switch code := answer.ErrorCode; {
	case errors.Is(err, nats.ErrMaxPayload), code == codeTooLarge:
		return api.CodeRequestTooLarge.New(
			fmt.Sprintf("the message is too large: NATS takes at most %d bytes, headers included", s.JS.Conn().MaxPayload()),
			"send the events in several requests")
	case writable.Err() != nil:
		return api.CodeDiskFull.New(
			"the disk takes no more events: "+context.Cause(writable).Error(),
			diskHint)
	case code == codeAccountFull:
		return api.CodeDiskFull.New(
			"the NATS account is full, and nothing was stored: "+answer.Description,
			"raise the account's max_file, or free some of it")
	case code == codeServerFull, code == codeStoreFailed && !strings.Contains(answer.Description, "maximum"):
		hint := "free some space on the NATS server and restart it, or raise its max_file"
		if s.JS.Conn().Opts.InProcessServer != nil {
			hint = diskHint
		}
		return api.CodeDiskFull.New("the disk is full, and nothing was stored: "+answer.Description, hint)
	case code == codeStoreFailed:
		return api.CodeStreamFull.New(
			"the stream is full, and nothing was stored: "+answer.Description,
			"try again when a checkpoint has trimmed the stream, shorten --dedupe-window, or raise --max-stream-bytes as far as the disk has room")
	case code != 0:
		return api.CodeBrokerUnavailable.New("NATS refused the message: "+answer.Description, "try again shortly")
	}
	return api.CodeNotAcknowledged.New(
		"NATS did not acknowledge the message, which may or may not be stored",
		"send it again, with the same Idempotency-Key; if this goes on, check that the NATS server's disk is not full")
}
