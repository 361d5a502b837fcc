package main

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strings"

	"github.com/costar-db/costar/api"
)

// overHTTP implements server for a costar daemon. Each client writes its requests directly
// to its own connection. The clients share the processors with the server, and an
// http.Client would take much more CPU time than PostgreSQL's driver does.
type overHTTP struct {
	daemon
	conns [clients]*bufio.ReadWriter
}

func (b *bench) serveWithCostar(ctx context.Context, f *file, sample []tuple) (serverResult, error) {
	d, err := b.startDaemon(ctx)
	defer d.discard()
	if err != nil {
		return serverResult{}, err
	}
	if _, err := b.loadFile(ctx, d, "r", f, f.path); err != nil {
		return serverResult{}, err
	}
	s := &overHTTP{daemon: d}
	for i := range s.conns {
		conn, err := net.Dial("tcp", strings.TrimPrefix(d.URL, "http://"))
		if err != nil {
			return serverResult{}, err
		}
		defer conn.Close()
		s.conns[i] = bufio.NewReadWriter(bufio.NewReader(conn), bufio.NewWriter(conn))
	}
	return b.serve(ctx, s, sample)
}

func (s *overHTTP) lookUp(_ context.Context, client int, member string, out io.Writer) error {
	conn := s.conns[client]
	fmt.Fprintf(conn, "GET /v1/query?relation=r&format=csv&raw=true&member=%s HTTP/1.1\r\nHost: localhost\r\n\r\n", url.QueryEscape(member))
	if err := conn.Flush(); err != nil {
		return err
	}
	response, err := http.ReadResponse(conn.Reader, nil)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	if err != nil || response.StatusCode != http.StatusOK {
		return cmp.Or(err, fmt.Errorf("look up %q: %s: %s", member, response.Status, answer))
	}
	_, rows, _ := bytes.Cut(answer, []byte("\n"))
	_, err = out.Write(rows)
	return err
}

func (s *overHTTP) write(ctx context.Context, deletes, inserts []tuple) error {
	var events []byte
	for _, t := range deletes {
		events = append(api.Event{Op: api.OpDelete, X: t.x, Y: t.y}.AppendJSON(events), '\n')
	}
	for _, t := range inserts {
		events = append(api.Event{Op: api.OpInsert, X: t.x, Y: t.y}.AppendJSON(events), '\n')
	}
	_, err := s.Call(ctx, http.MethodPost, "/v1/relations/r/events", events, io.Discard)
	return err
}
