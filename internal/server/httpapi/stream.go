package httpapi

import (
	"context"
	"crypto/tls"
	"encoding/json"
	"net"
	"net/http"
	"strconv"
	"sync"
	"time"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/server/query"
	"github.com/costar-db/costar/internal/wire/footer"
	"github.com/costar-db/costar/internal/wire/warning"
)

// closingGrace is how long a write may still take once the daemon is stopping.
const closingGrace = 500 * time.Millisecond

// gatherTime is how long an answer that is likely to be short may wait for its end.
// It then takes one write to the socket instead of four.
const gatherTime = time.Millisecond

// A largeWrite reaches the socket by itself, but for the two bytes that end its chunk.
// Those may wait as long, for the next one is likely to take them along.
const largeWrite = 64 << 10

// A stream is the [query.Output] of one response. It adds no buffer: each
// write goes to the socket as one chunk, and fails if the reader stalls.
type stream struct {
	w           http.ResponseWriter
	control     *http.ResponseController
	request     *http.Request
	contentType string
	trailers    []string
	footerWord  string // empty if there is to be no footer
	isShort     bool   // probably
	begun       bool
	// unchunked is the connection of an HTTP/1.0 answer, which ends by closing it.
	unchunked *net.TCPConn

	// sending is held for each write, since gathering ends from another goroutine.
	sending   sync.Mutex
	gathering *time.Timer // nil unless writes are being held back

	// mu orders the deadlines of writes against the service's closing, which
	// comes from another goroutine.
	mu           sync.Mutex
	patience     time.Duration
	writing      bool
	stopHurrying func() bool
}

func (h *handler) newStream(w http.ResponseWriter, r *http.Request, contentType string, trailers ...string) *stream {
	s := &stream{
		w: w, control: http.NewResponseController(w), request: r,
		contentType: contentType, trailers: trailers, patience: h.stall,
	}
	s.stopHurrying = h.service.OnClose(s.hurry)
	return s
}

// Begin sends the header at once, since the first row may be long in coming.
func (s *stream) Begin(seq uint64) error {
	s.begun = true
	header := s.w.Header()
	header.Set("Content-Type", s.contentType)
	header.Set(api.HeaderSeq, strconv.FormatUint(seq, 10))
	header.Set("X-Accel-Buffering", "no") // asks a proxy not to hold rows back
	header["Trailer"] = s.trailers
	if s.footerWord != "" {
		header.Set(footer.Header, s.footerWord)
	}
	if s.request.Method == http.MethodHead {
		return query.ErrClientLeft // it has all that it asked for
	}
	if !s.request.ProtoAtLeast(1, 1) {
		s.unchunked, _ = s.request.Context().Value(connKey{}).(*net.TCPConn)
		s.resetOnClose(true)
	}
	s.sending.Lock()
	defer s.sending.Unlock()
	if s.isShort {
		s.gather()
	}
	_, err := s.send(nil)
	return err
}

func (s *stream) gather() { s.gathering = time.AfterFunc(gatherTime, func() { s.endGathering(true) }) }

func (s *stream) endGathering(flush bool) {
	s.sending.Lock()
	defer s.sending.Unlock()
	if s.gathering == nil {
		return
	}
	s.gathering.Stop()
	if s.gathering = nil; flush {
		_, _ = s.send(nil) // A failure shows at the next write.
	}
}

type connKey struct{}

// withConn lets a stream find its TCP connection.
func withConn(ctx context.Context, conn net.Conn) context.Context {
	if secure, ok := conn.(*tls.Conn); ok {
		conn = secure.NetConn()
	}
	return context.WithValue(ctx, connKey{}, conn)
}

// resetOnClose keeps an unchunked answer from ending in order before it is
// whole. The kernel sees to that even if the daemon is killed.
func (s *stream) resetOnClose(reset bool) {
	linger := -1
	if reset {
		linger = 0
	}
	if s.unchunked != nil {
		_ = s.unchunked.SetLinger(linger)
	}
}

func (s *stream) Write(rows []byte) (int, error) {
	s.sending.Lock()
	defer s.sending.Unlock()
	if len(rows) >= largeWrite && s.gathering == nil {
		s.gather()
	}
	return s.send(rows)
}

func (s *stream) send(rows []byte) (int, error) {
	s.setWriting(true)
	defer s.setWriting(false)
	n, err := s.w.Write(rows)
	if err != nil || s.gathering == nil && s.control.Flush() != nil {
		return n, query.ErrClientLeft
	}
	return n, nil
}

// setWriting keeps a deadline for just the length of a write. In HTTP/2 one
// that passes between writes would end the stream too.
func (s *stream) setWriting(writing bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.writing = writing
	var deadline time.Time
	if writing {
		deadline = time.Now().Add(s.patience)
	}
	_ = s.control.SetWriteDeadline(deadline)
}

// hurry keeps a stalled reader from holding up the daemon's shutdown.
func (s *stream) hurry() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.patience = min(s.patience, closingGrace)
	if s.writing {
		_ = s.control.SetWriteDeadline(time.Now().Add(s.patience))
	}
}

// fail ends an answer that has begun and cannot be finished. A client that has asked
// for a footer checks how the answer ends, so it is told the reason, in the footer
// or in a trailer. Any other might take an orderly end for a whole answer.
func (s *stream) fail(reason *api.Error, checksEnd bool) {
	if s.footerWord != "" {
		_, _ = s.Write(footer.EncodeFailure(s.footerWord, reason)) // The response is aborted either way.
	}
	if s.footerWord != "" || !checksEnd || reason.Code == api.CodeClientLeft || s.unchunked != nil {
		s.abort()
	}
	s.endGathering(false)
	text, _ := json.Marshal(reason) // An error has no value that JSON cannot hold.
	s.w.Header()[api.TrailerError] = warning.Encode([]string{string(text)})
}

// abort ends the response so that no client takes it for whole. It does not
// return.
func (s *stream) abort() {
	s.endGathering(true)
	if s.unchunked != nil {
		_ = s.unchunked.Close() // before TLS can say goodbye
	}
	panic(http.ErrAbortHandler)
}

// close bounds the server's last write, which follows the handler's return.
func (s *stream) close() {
	s.endGathering(false)
	s.stopHurrying()
	s.resetOnClose(false)
	s.mu.Lock()
	defer s.mu.Unlock()
	_ = s.control.SetWriteDeadline(time.Now().Add(s.patience))
}
