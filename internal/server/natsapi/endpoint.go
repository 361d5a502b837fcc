package natsapi

import (
	"errors"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/micro"
	"go.uber.org/zap"

	"github.com/costar-db/costar/api"
)

// An endpoint takes the requests to one subject, and counts them.
type endpoint struct {
	name, subject string
	handle        func(request)

	mu     sync.Mutex
	counts micro.EndpointStats
}

// A request is a message that awaits one reply.
type request struct {
	*nats.Msg
	endpoint *endpoint
	arrived  time.Time
}

// open subscribes to the endpoints, and fails if NATS denies any of them.
func (s *Server) open() error {
	earlier := s.conn.LastError()
	for _, e := range s.endpoints {
		if err := s.listen(e.subject, micro.DefaultQueueGroup, func(msg *nats.Msg) { e.handle(request{msg, e, time.Now()}) }); err != nil {
			return err
		}
	}
	// The server reports a denied subscription before it answers the flush.
	if err := s.conn.Flush(); err != nil {
		return err
	}
	if err := s.conn.LastError(); errors.Is(err, nats.ErrPermissionViolation) && !errors.Is(err, earlier) {
		return err
	}
	return nil
}

// listen subscribes to a subject, and calls handle for each message whose reply subject is safe to publish to.
func (s *Server) listen(subject, queue string, handle nats.MsgHandler) error {
	subscription, err := s.conn.QueueSubscribe(subject, queue, func(msg *nats.Msg) {
		if s.isInbox(msg.Reply) {
			handle(msg)
		} else {
			s.log.Debug("ignored a NATS request for its reply subject", zap.String("reply", msg.Reply))
		}
	})
	if err == nil {
		s.subscriptions = append(s.subscriptions, subscription)
	}
	return err
}

// isInbox reports whether a reply may go to this subject. The requester chooses
// the subject, but the reply is published with the daemon's permissions. Without this
// check, a requester could make the daemon write to its stream, its buckets or the JetStream API.
func (s *Server) isInbox(reply string) bool {
	own := func(kind string) bool { return strings.HasPrefix(reply, s.prefix+kind) }
	return reply != "" && reply[0] != '$' && !slices.ContainsFunc([]string{".events.", ".control.", ".feeds.", ".api."}, own)
}

// count records in the endpoint's statistics that a request was answered. failure is nil for a success.
func (r request) count(failure *api.Error) {
	e := r.endpoint
	e.mu.Lock()
	defer e.mu.Unlock()
	e.counts.NumRequests++
	e.counts.ProcessingTime += time.Since(r.arrived)
	e.counts.AverageProcessingTime = e.counts.ProcessingTime / time.Duration(e.counts.NumRequests)
	if failure != nil {
		// Only the status is kept. The message may quote data, and anyone can ask for these statistics.
		e.counts.NumErrors++
		e.counts.LastError = strconv.Itoa(failure.Status) + ":" + http.StatusText(failure.Status)
	}
}

func (e *endpoint) stats() *micro.EndpointStats {
	e.mu.Lock()
	defer e.mu.Unlock()
	stats := e.counts
	stats.Name, stats.Subject, stats.QueueGroup = e.name, e.subject, micro.DefaultQueueGroup
	return &stats
}
