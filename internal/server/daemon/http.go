package daemon

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/http"
	"sync"
	"sync/atomic"

	"github.com/costar-db/costar/internal/server/httpapi"
)

// A front is the daemon's HTTP server. Its first handler answers only the health probes, and is
// replaced when the API is ready.
type front struct {
	handler atomic.Pointer[http.Handler]
	stop    func() error
}

func (f *front) serve(h http.Handler) { f.handler.Store(&h) }

func (f *front) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	(*f.handler.Load()).ServeHTTP(w, r)
}

func (d *Daemon) openFront(certificate *tls.Config) (*front, error) {
	addr, err := d.config.listenAddr("--http", d.config.HTTPAddr)
	if err != nil {
		return nil, err
	}
	var listener net.Listener
	listener, err = net.ListenTCP("tcp", addr)
	if err != nil {
		return nil, fmt.Errorf("cannot %w: choose another --http", err)
	}
	d.httpURL = "http://" + listener.Addr().String()
	if certificate != nil {
		d.httpURL = "https://" + listener.Addr().String()
		listener = tls.NewListener(listener, certificate)
	}
	f := new(front)
	f.serve(httpapi.Starting(httpapi.Config{AllowHosts: d.config.AllowHosts, Log: d.log}))
	server := httpapi.NewServer(f, d.log)
	var serving sync.WaitGroup
	serving.Go(func() {
		if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			d.end(fmt.Errorf("serve HTTP: %w", err))
		}
	})
	f.stop = func() error {
		defer serving.Wait()
		ctx, cancel := context.WithTimeout(context.Background(), requestGrace)
		defer cancel()
		if server.Shutdown(ctx) != nil {
			return server.Close()
		}
		return nil
	}
	d.onStop(f.stop)
	return f, nil
}
