package client

import (
	"context"
	"errors"
	"io"
	"net/http"
)

// Backup writes a checkpoint of all relations to w, and returns its sequence.
// It has every event that was acknowledged before the call. As the file
// "checkpoint" in a folder, it is what costar restore takes.
func (c *Client) Backup(ctx context.Context, w io.Writer) (seq uint64, err error) {
	answer, err := c.open(ctx, call{method: http.MethodGet, path: "/v1/backup"})
	if err != nil {
		return 0, err
	}
	defer answer.Close()
	if _, err := io.Copy(w, body{ctx, answer.resp.Body}); err != nil {
		return 0, err
	}
	return answer.Seq, nil
}

// body tells an answer that was cut from a failure to write it down.
type body struct {
	ctx context.Context
	r   io.Reader
}

func (b body) Read(p []byte) (int, error) {
	n, err := b.r.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		err = cut(b.ctx, err)
	}
	return n, err
}
