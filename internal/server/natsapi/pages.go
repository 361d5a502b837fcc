package natsapi

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"time"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/kernel/keytext"
	"github.com/costar-db/costar/internal/server/query"
)

// envelopeBytes is the space that a page needs in addition to its rows, and to the
// fixed prefix of its next subject.
const envelopeBytes = 256

// A cursor serves the pages of one query. One goroutine owns it, from the
// first page until it has been idle for too long.
type cursor struct {
	id       string
	requests chan pageRequest
	// ctx ends when the cursor is released.
	ctx     context.Context
	release context.CancelCauseFunc

	rows *query.Cursor
	// latest is the reply with the most recent page, and number is that page's number.
	// The reply is kept so that a requester who has lost it can ask again.
	latest reply
	number int
	// finished is set if no page follows the latest.
	finished bool
}

// A pageRequest asks the cursor's goroutine for a page. Pages are numbered from 1.
type pageRequest struct {
	number int
	answer chan<- reply
}

type reply struct {
	body []byte
	err  error
}

var errNoCursor = api.CodeCursorExpired.New(
	"this query's cursor has been released",
	"start the query again, and ask for each page soon after the one before")

// query answers with a count, or with the first page.
func (s *Server) query(ctx context.Context, r api.Request) ([]byte, error) {
	if r.Count {
		return asJSON(s.service.Count)(ctx, r)
	}
	return s.firstPage(ctx, r, s.service.OpenCursor)
}

// firstPage opens a cursor, and answers with its first page.
func (s *Server) firstPage(ctx context.Context, r api.Request, open func(context.Context, api.Request, int) (*query.Cursor, error)) ([]byte, error) {
	c := &cursor{id: rand.Text(), requests: make(chan pageRequest)}
	// The cursor outlives this request, so it takes only the values of the request's context.
	c.ctx, c.release = context.WithCancelCause(context.WithoutCancel(ctx))
	stop := context.AfterFunc(s.lifetime, func() { c.release(context.Cause(s.lifetime)) })
	context.AfterFunc(c.ctx, func() { stop() })
	// Until the first page is ready, though, it ends when the request does.
	defer context.AfterFunc(ctx, func() { c.release(context.Cause(ctx)) })()
	var err error
	c.rows, err = open(c.ctx, r, int(s.conn.MaxPayload())-envelopeBytes-len(s.cursors.subject))
	if err != nil {
		c.release(nil)
		return nil, err
	}
	if !s.spawn(func() { s.serve(c) }) {
		c.rows.Close()
		return nil, errStopped
	}
	return c.fetch(1)
}

// page answers a request to a page's next subject.
func (s *Server) page(msg request) {
	c, number := s.cursors.find(msg.Subject)
	switch {
	case c == nil:
		s.refuse(msg, errNoCursor)
	case len(bytes.TrimSpace(msg.Data)) > 0 && string(bytes.TrimSpace(msg.Data)) != "{}":
		s.refuse(msg, api.CodeInvalidRequest.New(
			"a request for a page takes no parameters",
			"send an empty request"))
	default:
		s.replyLater(msg, func(context.Context) ([]byte, error) { return c.fetch(number) })
	}
}

func (c *cursor) fetch(number int) ([]byte, error) {
	answer := make(chan reply, 1)
	select {
	case c.requests <- pageRequest{number, answer}:
		r := <-answer
		return r.body, r.err
	case <-c.ctx.Done():
		return nil, context.Cause(c.ctx)
	}
}

// serve answers requests for pages until the cursor is released.
func (s *Server) serve(c *cursor) {
	s.cursors.add(c)
	defer s.cursors.remove(c)
	defer c.rows.Close()
	defer c.release(errNoCursor)
	for {
		select {
		case a := <-c.requests:
			a.answer <- s.pageNumbered(c, a.number)
			// No subject names the first page, so nobody can ask for it again.
			if c.finished && c.number == 1 {
				return
			}
		case <-time.After(s.timeout):
			return
		case <-c.ctx.Done():
			return
		}
	}
}

// pageNumbered returns the page with this number, which must be the latest or the one after it.
func (s *Server) pageNumbered(c *cursor, number int) reply {
	if number == c.number+1 && !c.finished {
		c.number, c.finished = number, true // nextPage clears finished if another page follows.
		c.latest.body, c.latest.err = s.recovering(func() ([]byte, error) { return s.nextPage(c) })
		if c.finished && c.number > 1 {
			s.cursors.markFinished(c)
		}
	}
	if number != c.number {
		return reply{err: api.CodeCursorExpired.New(
			fmt.Sprintf("page %d is not available: the cursor is at page %d", number, c.number),
			"follow each page's next; only the latest page can be asked for again")}
	}
	return c.latest
}

// nextPage encodes an [api.Page] around rows that are JSON already.
func (s *Server) nextPage(c *cursor) ([]byte, error) {
	page, err := c.rows.Next()
	if err != nil {
		return nil, err
	}
	columns, _ := json.Marshal(c.rows.Columns) // Encoding strings cannot fail.
	body := make([]byte, 0, len(page.Rows)+envelopeBytes+len(s.cursors.subject))
	body = fmt.Appendf(body, `{"seq":%d,"columns":%s,"rows":[`, c.rows.Seq, columns)
	body = append(append(body, page.Rows...), ']')
	c.finished = page.Last
	if !c.finished {
		body = keytext.AppendQuoted(append(body, `,"next":`...), s.cursors.subjectOf(c, c.number+1))
	}
	return append(body, '}'), nil
}
