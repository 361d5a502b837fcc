package client_test

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"io"
	"iter"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/client"
)

// These tests script the server, to give answers that a healthy daemon never does.

func serve(t *testing.T, handler http.HandlerFunc) *client.Client {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	c, err := client.New(client.Config{URL: server.URL})
	require.NoError(t, err)
	t.Cleanup(c.Close)
	return c
}

// collect returns what an iterator yields before its error, which must come last.
func collect[T any](t *testing.T, values iter.Seq2[T, error]) (all []T, last error) {
	for value, err := range values {
		require.NoError(t, last, "yielded after an error")
		last = err
		if err == nil {
			all = append(all, value)
		}
	}
	return all, last
}

func TestATruncatedAnswerIsAlwaysAnError(t *testing.T) {
	const row = `{"x1":"a","x2":"b"}` + "\n"
	for name, end := range map[string]func(http.ResponseWriter){
		"aborted between rows": func(http.ResponseWriter) { panic(http.ErrAbortHandler) },
		"aborted before a line break": func(w http.ResponseWriter) {
			fmt.Fprint(w, row[:len(row)-1])
			w.(http.Flusher).Flush()
			panic(http.ErrAbortHandler)
		},
		"ended cleanly without the trailer": func(http.ResponseWriter) {},
	} {
		t.Run(name, func(t *testing.T) {
			c := serve(t, func(w http.ResponseWriter, _ *http.Request) {
				w.Header().Set(api.HeaderSeq, "7")
				fmt.Fprint(w, row)
				w.(http.Flusher).Flush()
				end(w)
			})
			rows, err := collect(t, c.Query(t.Context(), client.From("r")))
			assert.Len(t, rows, 1)
			assert.ErrorIs(t, err, io.ErrUnexpectedEOF)

			_, err = collect(t, c.Watch(t.Context(), client.From("r")))
			assert.ErrorIs(t, err, io.ErrUnexpectedEOF)

			stream, err := c.Export(t.Context(), client.From("r"))
			require.NoError(t, err)
			defer stream.Close()
			_, err = io.Copy(io.Discard, stream)
			assert.ErrorIs(t, err, io.ErrUnexpectedEOF)
		})
	}
}

func TestAWatchEndsWithTheDaemonsError(t *testing.T) {
	c := serve(t, func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprint(w, `{"seq":3}`+"\n"+`{"error":"the daemon is stopping","hint":"try again"}`+"\n")
	})
	changes, err := collect(t, c.Watch(t.Context(), client.From("r")))
	assert.Equal(t, []api.Change{{Seq: 3}}, changes)
	assert.Equal(t, &api.Error{Status: 503, Message: "the daemon is stopping", Hint: "try again", Code: api.CodeUnknown, Retry: true}, err)
}

func TestLeavingAnIteratorEndsTheRequest(t *testing.T) {
	left := make(chan struct{}, 2)
	c := serve(t, func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprint(w, `{"seq":1}`+"\n")
		w.(http.Flusher).Flush()
		<-r.Context().Done()
		left <- struct{}{}
	})
	for _, err := range c.Watch(t.Context(), client.From("r")) {
		assert.NoError(t, err)
		break
	}
	<-left

	ctx, cancel := context.WithCancel(t.Context())
	var last error
	for _, last = range c.Watch(ctx, client.From("r")) {
		cancel()
	}
	cancel()
	assert.Equal(t, context.Canceled, last)
	<-left
}

func TestReadsWaitForTheClientsLatestWrite(t *testing.T) {
	acks, waitedFor := make(chan int, 1), make(chan string, 1)
	c := serve(t, func(w http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodPost {
			fmt.Fprintf(w, `{"seq":%d,"events":1}`, <-acks)
			return
		}
		waitedFor <- r.URL.Query().Get("min_seq")
		fmt.Fprint(w, `{}`)
	})
	write := func(seq int) {
		acks <- seq
		_, err := c.Insert(t.Context(), "r", "a", "b")
		require.NoError(t, err)
	}
	read := func(req api.Request) string {
		_, err := c.Relations(t.Context(), req)
		require.NoError(t, err)
		return <-waitedFor
	}
	assert.Empty(t, read(api.Request{}))
	write(40)
	assert.Equal(t, "40", read(api.Request{}))
	assert.Equal(t, "40", read(api.Request{MinSeq: 39}))
	assert.Equal(t, "41", read(api.Request{MinSeq: 41}))
	assert.Empty(t, read(api.Request{Snapshot: "pin"}), "a pin may be older than the write")
	write(1)
	assert.Equal(t, "1", read(api.Request{}), "a daemon on a new stream would never reach 40")
}

func TestAnAnswerFromAnotherKindOfServerIsAnError(t *testing.T) {
	for name, handler := range map[string]http.HandlerFunc{
		"page":     func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "<html>") },
		"object":   func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "{}") },
		"gateway":  func(w http.ResponseWriter, _ *http.Request) { http.Error(w, "down", http.StatusBadGateway) },
		"redirect": func(w http.ResponseWriter, r *http.Request) { http.Redirect(w, r, "/login", http.StatusFound) },
	} {
		t.Run(name, func(t *testing.T) {
			c := serve(t, handler)
			_, err := c.Insert(t.Context(), "r", "a", "b")
			assert.ErrorContains(t, err, "answer")
			_, err = collect(t, c.Query(t.Context(), client.From("r")))
			assert.ErrorContains(t, err, "answer")
		})
	}
}

func TestBadArgumentsNeverReachTheDaemon(t *testing.T) {
	c := serve(t, func(_ http.ResponseWriter, r *http.Request) { t.Errorf("got %s %s", r.Method, r.URL) })
	_, err := c.Drop(t.Context(), "../snapshots/1")
	assert.ErrorContains(t, err, "relation name")
	_, err = c.Insert(t.Context(), "r", "a", "")
	assert.EqualError(t, err, "y is empty")
	_, err = c.Apply(t.Context(), "r", api.Event{Op: api.OpDeleteKey, Y: "k"}, api.Event{Op: api.OpInsert, X: "\xff", Y: "k"})
	assert.EqualError(t, err, "event 2: x is not valid UTF-8")
	_, err = c.Stats(t.Context(), client.From("a", "b"))
	assert.ErrorContains(t, err, "exactly one relation")
	assert.Error(t, c.Release(t.Context(), ".."))
}

func TestNewRefusesBadAddressesWithoutRepeatingThem(t *testing.T) {
	for _, address := range []string{"nats://secret", "http://", "http://me:secret@host", "http://me:secret/@host", "host?token=secret"} {
		_, err := client.New(client.Config{URL: address})
		require.Error(t, err, address)
		assert.NotContains(t, err.Error(), "secret")
	}
	_, err := client.New(client.Config{URL: "host:7827", TLS: &tls.Config{}})
	assert.ErrorContains(t, err, "https://", "a token would travel in the clear")
}

func TestTokenTLSAndPathPrefix(t *testing.T) {
	server := httptest.NewTLSServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		assert.Equal(t, "Bearer sesame", r.Header.Get("Authorization"))
		assert.Equal(t, "/costar/readyz", r.URL.Path)
	}))
	defer server.Close()
	roots := x509.NewCertPool()
	c, err := client.New(client.Config{URL: server.URL + "/costar/", Token: "sesame", TLS: &tls.Config{RootCAs: roots}})
	require.NoError(t, err)
	defer c.Close()
	assert.ErrorAs(t, c.Ready(t.Context()), new(x509.UnknownAuthorityError))
	roots.AddCert(server.Certificate())
	assert.NoError(t, c.Ready(t.Context()))
}
