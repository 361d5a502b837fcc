package client_test

import (
	"context"
	"errors"
	"log"
	"os"
	"os/exec"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/costar-db/costar/client"
	"github.com/costar-db/costar/internal/server/daemon"
)

// daemonURL is the address of the daemon that the examples talk to.
var daemonURL string

func TestMain(m *testing.M) {
	config := daemon.DefaultConfig()
	config.DataDir = must(os.MkdirTemp("", "costar-examples-"))
	config.HTTPAddr, config.NATSListen = "127.0.0.1:0", "127.0.0.1:0"
	d := must(daemon.Start(context.Background(), config))
	daemonURL = d.HTTPURL()
	err := d.WaitReady(context.Background())
	if err == nil {
		m.Run()
	}
	if err := errors.Join(err, d.Close(), os.RemoveAll(config.DataDir), goleak.Find()); err != nil {
		log.Fatal(err)
	}
}

func connect() *client.Client { return must(client.New(client.Config{URL: daemonURL})) }

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

func TestTheClientLinksNeitherNATSNorArrow(t *testing.T) {
	packages, err := exec.CommandContext(t.Context(), "go", "list", "-deps", ".").Output()
	require.NoError(t, err)
	assert.Contains(t, string(packages), "costar/api")
	assert.NotRegexp(t, "nats-io|apache/arrow", string(packages))
}
