package client

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"iter"
	"strings"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/enum"
)

// Query returns a query's rows as they arrive. The caller may keep them. Each
// range over the iterator runs the query again, and stopping early ends the query. An
// error is the last thing yielded. If there is none, the answer was complete.
func (c *Client) Query(ctx context.Context, req api.Request) iter.Seq2[enum.Row, error] {
	req.Format = api.NDJSON
	width := req.Width()
	return decodeLines(
		func() (io.ReadCloser, error) { return c.Stream(ctx, req) },
		func(line string) (enum.Row, error) { return decodeRow(line, width) },
	)
}

// A Tuple is a member X with one of its keys Y.
type Tuple struct {
	X string `json:"x"`
	Y string `json:"y"`
}

// Tuples returns the tuples of the request's one relation. The iterator behaves
// like that of [Client.Query].
func (c *Client) Tuples(ctx context.Context, req api.Request) iter.Seq2[Tuple, error] {
	req.Format = api.NDJSON
	return decodeLines(func() (io.ReadCloser, error) { return c.Export(ctx, req) }, decodeJSON[Tuple])
}

// Watch returns the pairs that appear and disappear. A change with no Op ends each step, at which
// point the changes so far are consistent with one snapshot. A watch never ends normally: unless
// the caller stops early, the last thing yielded is an error, which may be the error of ctx.
func (c *Client) Watch(ctx context.Context, req api.Request) iter.Seq2[api.Change, error] {
	return decodeLines(func() (io.ReadCloser, error) {
		resp, err := c.do(ctx, c.read("/v1/watch", req)) //nolint:bodyclose // decodeLines closes it
		if err != nil {
			return nil, err
		}
		return endless{resp.Body, ctx}, nil
	}, func(text string) (api.Change, error) {
		line, err := decodeFeedLine(text)
		return line.Change, err
	})
}

// An endless is the response body of a watch or a feed. Such a response never ends normally, so
// even EOF is an error.
type endless struct {
	io.ReadCloser
	ctx context.Context
}

func (f endless) Read(p []byte) (int, error) {
	n, err := f.ReadCloser.Read(p)
	if err != nil {
		err = cutShort(f.ctx, err)
	}
	return n, err
}

// decodeLines yields each whole line of a body, decoded.
func decodeLines[T any](open func() (io.ReadCloser, error), decode func(line string) (T, error)) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		var none T
		body, err := open()
		if err != nil {
			yield(none, err)
			return
		}
		defer body.Close()
		lines := bufio.NewReaderSize(body, 64<<10)
		for {
			line, err := lines.ReadString('\n')
			if errors.Is(err, io.EOF) && line == "" {
				return
			}
			value := none
			if err == nil || errors.Is(err, io.EOF) {
				value, err = decode(line)
			}
			if err != nil {
				yield(none, err)
				return
			}
			if !yield(value, nil) {
				return
			}
		}
	}
}

func decodeJSON[T any](line string) (T, error) {
	var value T
	if err := json.Unmarshal([]byte(line), &value); err != nil {
		return value, fmt.Errorf("the answer has the line %.80q: %w", line, err)
	}
	return value, nil
}

func decodeFeedLine(line string) (api.FeedLine, error) {
	wire, err := decodeJSON[struct {
		api.FeedLine
		api.Error
		Status int `json:"status"`
	}](line)
	if err == nil && wire.Message != "" {
		wire.Error.Status = cmp.Or(wire.Status, statusOf(wire.Code))
		fillCode(&wire.Error)
		err = &wire.Error
	}
	return wire.FeedLine, err
}

func decodeRow(line string, width int) (enum.Row, error) {
	if members := plainMembers(line, width); members != nil {
		return enum.Row{Members: members}, nil
	}
	wire, err := decodeJSON[struct {
		X1, X2, X3, X4, X5, X6, X7, X8 string
		api.Evidence
	}](line)
	members := []string{wire.X1, wire.X2, wire.X3, wire.X4, wire.X5, wire.X6, wire.X7, wire.X8}
	return enum.Row{
		Members: members[:min(width, len(members))], Shared: wire.Shared, Keys: wire.Keys,
		Jaccard: wire.Jaccard, Cosine: wire.Cosine, Overlap: wire.Overlap, Scores: wire.Scores,
	}, err
}

// plainMembers is the fast path for decoding a row that has no evidence and no escapes. It is far
// faster than encoding/json, and returns nil for any other line.
func plainMembers(line string, width int) []string {
	if strings.Contains(line, `\`) {
		return nil
	}
	members := make([]string, width)
	opening := byte('{')
	for i := range members {
		name := [...]byte{opening, '"', 'x', '1' + byte(i), '"', ':', '"'}
		rest, ok := strings.CutPrefix(line, string(name[:]))
		if !ok {
			return nil
		}
		members[i], line, _ = strings.Cut(rest, `"`)
		opening = ','
	}
	if line != "}\n" {
		return nil
	}
	return members
}
