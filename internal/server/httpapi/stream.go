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

// coalesceTime is how long the writes of an answer that is likely to be short are held
// back. If the answer ends in that time, it takes one write to the socket instead of four.
const coalesceTime = time.Millisecond

// A write of largeWrite bytes reaches the socket without a flush, except for the two bytes that
// end its chunk. Those are held back for coalesceTime too, since the next write is likely to carry them.
const largeWrite = 64 << 10

// A stream is the [query.Output] of one response. It adds no buffer: each
// write goes to the socket as one chunk, and fails if the reader stalls.
type stream struct {
	w             http.ResponseWriter
	control       *http.ResponseController
	request       *http.Request
	contentType   string
	trailers      []string
	footerWord    string // the random word that marks the footer, or empty if there is to be no footer
	isLikelyShort bool
	begun         bool
	// unchunked is the connection of an HTTP/1.0 response, whose end is signaled by closing the
	// connection. It is nil otherwise.
	unchunked *net.TCPConn

	// sending is held for each write, since a timer ends the coalescing from another goroutine.
	sending    sync.Mutex
	coalescing *time.Timer // nil unless writes are being held back

	// mu serializes changes to the write deadline, because another goroutine shortens the deadline when
	// the service closes.
	mu             sync.Mutex
	writeTimeout   time.Duration
	writing        bool
	stopShortening func() bool
}

func (h *handler) newStream(w http.ResponseWriter, r *http.Request, contentType string, trailers ...string) *stream {
	s := &stream{
		w: w, control: http.NewResponseController(w), request: r,
		contentType: contentType, trailers: trailers, writeTimeout: h.stall,
	}
	s.stopShortening = h.service.OnClose(s.shortenTimeout)
	return s
}

// Begin sends the header at once, since the first row may be long in coming.
func (s *stream) Begin(seq uint64) error {
	s.begun = true
	header := s.w.Header()
	header.Set("Content-Type", s.contentType)
	header.Set(api.HeaderSeq, strconv.FormatUint(seq, 10))
	header.Set("X-Accel-Buffering", "no") // This asks a proxy not to hold rows back.
	header["Trailer"] = s.trailers
	if s.footerWord != "" {
		header.Set(footer.Header, s.footerWord)
	}
	if s.request.Method == http.MethodHead {
		return query.ErrClientLeft // A HEAD request wants only the header.
	}
	if !s.request.ProtoAtLeast(1, 1) {
		s.unchunked, _ = s.request.Context().Value(connKey{}).(*net.TCPConn)
		s.resetOnClose(true)
	}
	s.sending.Lock()
	defer s.sending.Unlock()
	if s.isLikelyShort {
		s.startCoalescing()
	}
	_, err := s.send(nil)
	return err
}

func (s *stream) startCoalescing() {
	s.coalescing = time.AfterFunc(coalesceTime, func() { s.stopCoalescing(true) })
}

func (s *stream) stopCoalescing(flush bool) {
	s.sending.Lock()
	defer s.sending.Unlock()
	if s.coalescing == nil {
		return
	}
	s.coalescing.Stop()
	s.coalescing = nil
	if flush {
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

// resetOnClose makes the kernel reset the connection of an unchunked answer when it is
// closed, even if the daemon is killed. An orderly close would look like a complete answer.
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
	if len(rows) >= largeWrite && s.coalescing == nil {
		s.startCoalescing()
	}
	return s.send(rows)
}

func (s *stream) send(rows []byte) (int, error) {
	s.setWriting(true)
	defer s.setWriting(false)
	n, err := s.w.Write(rows)
	if err != nil || s.coalescing == nil && s.control.Flush() != nil {
		return n, query.ErrClientLeft
	}
	return n, nil
}

// setWriting sets a deadline for the duration of one write, and removes it afterwards.
// In HTTP/2, a deadline that passes between two writes would also end the stream.
func (s *stream) setWriting(writing bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.writing = writing
	var deadline time.Time
	if writing {
		deadline = time.Now().Add(s.writeTimeout)
	}
	_ = s.control.SetWriteDeadline(deadline)
}

// shortenTimeout keeps a stalled reader from holding up the daemon's shutdown.
func (s *stream) shortenTimeout() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.writeTimeout = min(s.writeTimeout, closingGrace)
	if s.writing {
		_ = s.control.SetWriteDeadline(time.Now().Add(s.writeTimeout))
	}
}

// fail ends an answer that has begun and cannot be finished. A client that has asked
// for a footer checks how the answer ends, so it receives the reason, in the footer
// or in a trailer. Any other client might mistake an orderly end for a complete answer,
// so its response is aborted.
func (s *stream) fail(reason *api.Error, checksEnd bool) {
	if s.footerWord != "" {
		_, _ = s.Write(footer.EncodeFailure(s.footerWord, reason)) // The response is aborted either way.
	}
	if s.footerWord != "" || !checksEnd || reason.Code == api.CodeClientLeft || s.unchunked != nil {
		s.abort()
	}
	s.stopCoalescing(false)
	text, _ := json.Marshal(reason) // Encoding an api.Error cannot fail.
	s.w.Header()[api.TrailerError] = warning.Encode([]string{string(text)})
}

// endWithLine sends the last line of a watch or a feed, which says why it has ended.
func endWithLine[T *api.Error | feedEnd](s *stream, reason T) {
	if s.request.Method == http.MethodHead {
		return
	}
	if err := json.NewEncoder(s).Encode(reason); err != nil {
		s.abort()
	}
}

// abort ends the response so that no client mistakes it for a complete one. It does
// not return.
func (s *stream) abort() {
	s.stopCoalescing(true)
	if s.unchunked != nil {
		_ = s.unchunked.Close() // This keeps TLS from sending its close_notify.
	}
	panic(http.ErrAbortHandler)
}

// close sets a deadline for the server's last write, which comes after the handler has returned.
func (s *stream) close() {
	s.stopCoalescing(false)
	s.stopShortening()
	s.resetOnClose(false)
	s.mu.Lock()
	defer s.mu.Unlock()
	_ = s.control.SetWriteDeadline(time.Now().Add(s.writeTimeout))
}
