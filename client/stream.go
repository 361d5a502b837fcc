package client

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strconv"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/wire/footer"
	"github.com/costar-db/costar/internal/wire/warning"
)

// A Stream reads the bytes of an answer, in the requested format. Read returns [io.EOF] only after
// the daemon has confirmed that the answer is complete.
type Stream struct {
	// Seq is the sequence of the snapshot that the rows come from.
	Seq uint64
	// Rows is the number of rows. It is set at the end.
	Rows uint64
	// Guarded, also set at the end, reports that a CSV or TSV value got a leading ' to keep a
	// spreadsheet from running it as a formula.
	Guarded bool

	ctx  context.Context
	resp *http.Response
	// footerReader reads the body if the response ends with a footer instead of HTTP trailers.
	// Otherwise it is nil.
	footerReader *footer.Reader
}

// Stream returns a query's rows in req.Format. The caller closes it.
func (c *Client) Stream(ctx context.Context, req api.Request) (*Stream, error) {
	if req.Count {
		return nil, errors.New("a count has no rows: call Count")
	}
	return c.open(ctx, c.read("/v1/query", req))
}

// Export returns the tuples of the request's one relation in req.Format. The
// caller closes it.
func (c *Client) Export(ctx context.Context, req api.Request) (*Stream, error) {
	call, err := c.readRelation("/tuples", req)
	if err != nil {
		return nil, err
	}
	return c.open(ctx, call)
}

func (c *Client) open(ctx context.Context, call call) (*Stream, error) {
	resp, err := c.do(ctx, call)
	if err != nil {
		return nil, err
	}
	seq, err := strconv.ParseUint(resp.Header.Get(api.HeaderSeq), 10, 64)
	if err != nil {
		resp.Body.Close()
		return nil, fmt.Errorf("%s did not answer as a costar daemon does: no %s header", c.base, api.HeaderSeq)
	}
	s := &Stream{Seq: seq, ctx: ctx, resp: resp}
	if word := resp.Header.Get(footer.Header); word != "" {
		s.footerReader = footer.NewReader(resp.Body, word)
	}
	return s, nil
}

// Read implements [io.Reader].
func (s *Stream) Read(p []byte) (int, error) {
	var body io.Reader = s.resp.Body
	if s.footerReader != nil {
		body = s.footerReader
	}
	n, err := body.Read(p)
	if err == nil {
		return n, nil
	}
	if reason := s.failure(); reason != nil {
		return n, cutShort(s.ctx, reason)
	}
	if !errors.Is(err, io.EOF) {
		return n, cutShort(s.ctx, err)
	}
	if s.footerReader != nil {
		s.Rows, s.Guarded = s.footerReader.Footer.Rows, s.footerReader.Footer.Guarded
		return n, io.EOF
	}
	s.Rows, err = strconv.ParseUint(s.resp.Trailer.Get(api.TrailerRows), 10, 64)
	if err != nil {
		return n, cutShort(s.ctx, fmt.Errorf("no %s trailer, which a proxy must pass on", api.TrailerRows))
	}
	s.Guarded = s.resp.Trailer.Get(api.TrailerGuarded) == "true"
	return n, io.EOF
}

// failure returns the reason that the daemon gave for ending the answer early, or nil.
func (s *Stream) failure() *api.Error {
	text := []byte(warning.Decode(s.resp.Trailer.Get(api.TrailerError)))
	if s.footerReader != nil {
		text = s.footerReader.Failure
	}
	var reason api.Error
	_ = json.Unmarshal(text, &reason) // The text is empty if the daemon gave no reason.
	if reason.Code == "" {
		return nil
	}
	reason.Status = statusOf(reason.Code)
	return &reason
}

// WriteTo implements [io.WriterTo], with larger writes than [io.Copy] makes.
func (s *Stream) WriteTo(w io.Writer) (int64, error) {
	// The wrappers hide the methods that would make CopyBuffer ignore the buffer.
	return io.CopyBuffer(struct{ io.Writer }{w}, struct{ io.Reader }{s}, make([]byte, 256<<10))
}

// Close ends the query, if it is still running.
func (s *Stream) Close() error { return s.resp.Body.Close() }

// cutShort returns the error for an answer that ended early. It never wraps
// [io.EOF], which a reader would take for a proper end.
func cutShort(ctx context.Context, cause error) error {
	switch {
	case ctx.Err() != nil:
		return ctx.Err()
	case errors.Is(cause, io.EOF) || errors.Is(cause, io.ErrUnexpectedEOF):
		return fmt.Errorf("the answer was cut short: %w", io.ErrUnexpectedEOF)
	}
	return fmt.Errorf("the answer was cut short: %w: %w", io.ErrUnexpectedEOF, cause)
}
