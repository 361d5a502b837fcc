package natsapi

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"runtime/debug"
	"strconv"
	"strings"
	"unicode"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/micro"
	"go.uber.org/zap"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/server/query"
	"github.com/costar-db/costar/internal/wire/warning"
)

func (s *Server) refuse(msg request, err error) { s.reply(msg, nil, nil, err) }

// replyLater runs work in a new goroutine, and sends its result as the reply. NATS delivers an
// endpoint's requests one at a time, so a slow request would otherwise block the others.
func (s *Server) replyLater(msg request, work func(context.Context) ([]byte, error)) {
	select {
	case s.inFlight <- struct{}{}:
	default:
		s.refuse(msg, api.CodeTooManyRequests.New(
			fmt.Sprintf("too many requests at once: the limit is %d", maxInFlight),
			"wait for replies before sending more"))
		return
	}
	started := s.spawn(func() {
		defer func() { <-s.inFlight }()
		ctx, cancel := context.WithTimeoutCause(s.lifetime, s.timeout, s.timeoutError())
		defer cancel()
		var warnings []string
		ctx = query.WithWarnings(ctx, func(found []string) { warnings = found })
		body, err := s.recovering(func() ([]byte, error) { return work(ctx) })
		s.reply(msg, body, warnings, err)
	})
	if !started {
		<-s.inFlight
		s.refuse(msg, errStopped)
	}
}

// recovering turns a panic into the error of its one request, as net/http does.
func (s *Server) recovering(work func() ([]byte, error)) (body []byte, err error) {
	defer func() {
		if p := recover(); p != nil {
			s.log.Error("request panicked", zap.Any("panic", p), zap.ByteString("stack", debug.Stack()))
			err = errors.New("the request panicked")
		}
	}()
	return work()
}

func (s *Server) reply(to request, body []byte, warnings []string, err error) {
	if limit := s.conn.MaxPayload(); err == nil && int64(len(body)) > limit {
		err = api.CodeAnswerTooLarge.New(
			fmt.Sprintf("the answer takes %d bytes, and a NATS message holds %d", len(body), limit),
			"ask for less, or over HTTP")
	}
	msg := &nats.Msg{Subject: to.Reply, Data: body}
	var failure *api.Error
	if err != nil {
		failure, msg.Data = s.report(err)
		msg.Header = nats.Header{
			micro.ErrorCodeHeader: {strconv.Itoa(failure.Status)},
			micro.ErrorHeader:     {headerText(failure)},
		}
	}
	if err == nil && len(warnings) > 0 {
		msg.Header = nats.Header{api.HeaderWarning: warning.Encode(warnings)}
		if int64(msg.Size()) > s.conn.MaxPayload() {
			msg.Header = nil // Drop the warnings so that the answer fits.
		}
	}
	to.count(failure)
	if err := s.conn.PublishMsg(msg); err != nil {
		s.log.Warn("a NATS reply was lost", zap.Error(err))
	}
}

// report logs err if it is the daemon's fault, and returns it for the client.
func (s *Server) report(err error) (*api.Error, []byte) {
	failure := query.AsError(err)
	if failure.Status == http.StatusInternalServerError {
		s.log.Error("request failed", zap.Error(err))
	}
	body, _ := json.Marshal(failure) // Encoding an api.Error cannot fail.
	return failure, body
}

// headerText returns the error's message with control characters replaced, so that a message which
// quotes user input stays on one line of a header.
func headerText(failure *api.Error) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, failure.Message)
}

func (s *Server) timeoutError() *api.Error {
	return api.CodeReplyTimeout.New(
		fmt.Sprintf("no answer after %v", s.timeout),
		"ask over HTTP, where a request runs for as long as its client waits")
}
