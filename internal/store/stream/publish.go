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
	// A message that no server received, as during a leader election, is sent again up to
	// resends times, with resendWait in between.
	resends, resendWait = 20, 250 * time.Millisecond
)

// These JetStream errors mean that a message is too large, or that there is no space for it.
const (
	codeAccountFull jetstream.ErrorCode = 10002
	codeServerFull  jetstream.ErrorCode = 10023
	codeTooLarge    jetstream.ErrorCode = 10054
	codeStoreFailed jetstream.ErrorCode = 10077
)

// diskHint is the hint for a full disk under the embedded server.
const diskHint = "free some space on the disk of --data: costar then resumes by itself, and everything that it acknowledged is safe"

// Publish stores a message, and waits for the broker's acknowledgement. It stops waiting as
// soon as it is clear that none will come. For that purpose, the caller cancels the context
// connected when the connection is lost, and cancels the context writable, with the cause, when
// the broker's disk fails. A refusal is an [*api.Error].
func (s Stream) Publish(ctx, connected, writable context.Context, msg *nats.Msg, priority Priority) (*jetstream.PubAck, error) {
	if err := DiskFailure(writable); err != nil {
		return nil, err
	}
	wait, cancel := context.WithTimeout(ctx, ackTimeout)
	defer cancel()
	defer context.AfterFunc(connected, cancel)()
	defer context.AfterFunc(writable, cancel)()
	ack, err := s.store(wait, msg, priority)
	switch {
	case err == nil:
		return ack, nil
	case ctx.Err() != nil:
		return nil, ctx.Err()
	case errorCode(err) == 0 && s.wasDenied(msg.Subject):
		return nil, api.CodeBrokerUnavailable.New(
			"NATS did not acknowledge the message, and does not permit the daemon to publish to "+msg.Subject,
			"add that subject to the permissions of the daemon's NATS user")
	}
	return nil, s.explain(writable, err)
}

// DiskFailure returns the error for a write if writable has ended, and otherwise nil.
func DiskFailure(writable context.Context) error {
	if cause := context.Cause(writable); cause != nil {
		return api.CodeDiskFull.New("the disk takes no more events: "+cause.Error(), diskHint)
	}
	return nil
}

// wasDenied reports whether the connection's latest error is a permission violation for this
// subject.
func (s Stream) wasDenied(subject string) bool {
	err := s.JS.Conn().LastError()
	return errors.Is(err, nats.ErrPermissionViolation) && strings.Contains(err.Error(), strconv.Quote(subject))
}

// explain turns a failure to store a message into an [*api.Error] with a hint.
func (s Stream) explain(writable context.Context, err error) error {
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
		return DiskFailure(writable)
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
			"try again after --dedupe-window, when checkpoints have trimmed the stream; if it stays full, do what /readyz says, or raise --max-stream-bytes")
	case code != 0:
		return api.CodeBrokerUnavailable.New("NATS refused the message: "+answer.Description, "try again shortly")
	}
	return api.CodeNotAcknowledged.New(
		"NATS did not acknowledge the message, which may or may not be stored",
		"send it again, with the same Idempotency-Key; if this goes on, check that the NATS server's disk is not full")
}
