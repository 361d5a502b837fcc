package daemon

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/client"
	"github.com/costar-db/costar/internal/testkit/testbed"
)

func TestProbesAreAnsweredWhileNATSIsAwaited(t *testing.T) {
	config := externalConfig(t, fmt.Sprint("nats://127.0.0.1:", testbed.FreePort(t)))
	config.HTTPAddr = fmt.Sprint("127.0.0.1:", testbed.FreePort(t))
	ctx, stop := context.WithCancel(t.Context())
	failed := make(chan error)
	go func() {
		_, err := Start(ctx, config)
		failed <- err
	}()
	testbed.Eventually(t, func() error {
		conn, err := net.Dial("tcp", config.HTTPAddr)
		if err == nil {
			conn.Close()
		}
		return err
	})

	d := &running{&Daemon{httpURL: "http://" + config.HTTPAddr}, t, &http.Transport{DisableKeepAlives: true}}
	status, _ := d.call(http.MethodGet, "/healthz", "")
	require.Equal(t, http.StatusOK, status)
	for _, path := range []string{"/readyz", "/v1/relations"} {
		status, answer := d.call(http.MethodGet, path, "")
		require.Equal(t, http.StatusServiceUnavailable, status)
		require.Contains(t, answer, "waits for NATS")
	}
	stop()
	require.ErrorIs(t, <-failed, context.Canceled)
}

func TestPinsAreListedAndARefusedOneIsNotARejectedEvent(t *testing.T) {
	d := start(t, embeddedConfig(t))
	require.JSONEq(t, `{"snapshots":[]}`, d.must(http.MethodGet, "/v1/snapshots", ""))
	c, err := client.New(client.Config{URL: d.HTTPURL()})
	require.NoError(t, err)
	defer c.Close()
	_, err = c.Pin(t.Context(), time.Nanosecond)
	require.NoError(t, err)
	var pins []api.Pin
	for range 64 {
		pin, err := c.Pin(t.Context(), time.Hour)
		require.NoError(t, err)
		pins = append(pins, pin)
	}
	status, _ := d.call(http.MethodPost, "/v1/snapshots", "")
	require.Equal(t, http.StatusTooManyRequests, status)
	require.JSONEq(t, `{"rejected":[]}`, d.must(http.MethodGet, "/v1/rejected", ""))
	require.Contains(t, d.must(http.MethodGet, "/metrics", ""), `costar_events_total{outcome="rejected"} 0`)

	require.NoError(t, c.Release(t.Context(), pins[0].ID))
	listed, err := c.Snapshots(t.Context())
	require.NoError(t, err)
	require.Len(t, listed.Snapshots, 63)
	for i, got := range listed.Snapshots {
		require.Equal(t, pins[i+1], api.Pin{ID: got.ID, Seq: got.Seq})
		require.WithinDuration(t, time.Now().Add(time.Hour), got.Expires, 10*time.Minute)
	}
}
