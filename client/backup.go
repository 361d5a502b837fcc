package client

import (
	"context"
	"errors"
	"io"
	"net/http"
)

// Backup writes a checkpoint of all relations to w, and returns its sequence.
// It has every event that was acknowledged before the call. To restore it, save it
// as the file "checkpoint" in a folder, and give that folder to costar restore.
func (c *Client) Backup(ctx context.Context, w io.Writer) (seq uint64, err error) {
	answer, err := c.open(ctx, call{method: http.MethodGet, path: "/v1/backup"})
	if err != nil {
		return 0, err
	}
	defer answer.Close()
	if _, err := io.Copy(w, backupBody{ctx, answer.resp.Body}); err != nil {
		return 0, err
	}
	return answer.Seq, nil
}

// A backupBody marks errors in reading the answer, so that they differ from errors in writing it to w.
type backupBody struct {
	ctx context.Context
	r   io.Reader
}

func (b backupBody) Read(p []byte) (int, error) {
	n, err := b.r.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		err = cutShort(b.ctx, err)
	}
	return n, err
}
