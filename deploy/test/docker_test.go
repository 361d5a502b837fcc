//go:build docker

package test

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/require"
)

// patience is the timeout of each step. It is far longer than any step takes on an idle
// machine.
const patience = 3 * time.Minute

// eventually repeats try until it succeeds.
func eventually(t *testing.T, what string, try func() error) {
	t.Helper()
	deadline := time.Now().Add(patience)
	for err := try(); err != nil; err = try() {
		require.True(t, time.Now().Before(deadline), "gave up waiting for %s: %v", what, err)
		time.Sleep(200 * time.Millisecond)
	}
}

func run(t *testing.T, command ...string) string {
	t.Helper()
	var stderr strings.Builder
	cmd := exec.CommandContext(t.Context(), command[0], command[1:]...)
	cmd.Stderr = &stderr
	stdout, err := cmd.Output()
	require.NoError(t, err, "%s: %s", cmd, &stderr)
	return strings.TrimSpace(string(stdout))
}

func compose(t *testing.T, args ...string) string {
	t.Helper()
	tool := strings.Fields(os.Getenv("TEST_COMPOSE"))
	require.NotEmpty(t, tool, "start this test with deploy/test/run.sh")
	return run(t, append(tool, args...)...)
}

func container(t *testing.T, service string) string {
	t.Helper()
	return compose(t, "ps", "-q", service)
}

func awaitHealthy(t *testing.T, services ...string) {
	t.Helper()
	for _, service := range services {
		id := container(t, service)
		eventually(t, service, func() error {
			if health := run(t, "docker", "inspect", "--format", "{{.State.Health.Status}}", id); health != "healthy" {
				return fmt.Errorf("it is %s", health)
			}
			return nil
		})
	}
}

// reservePort sets a variable of the compose file to a free port, and returns
// its address. The port is below the kernel's range of ephemeral ports, so no
// connection takes it while its container is down.
func reservePort(t *testing.T, variable string) string {
	t.Helper()
	var listener net.Listener
	eventually(t, "a free port", func() (err error) {
		lastPort++
		listener, err = net.Listen("tcp", fmt.Sprint("127.0.0.1:", lastPort))
		return err
	})
	defer listener.Close()
	t.Setenv(variable, strconv.Itoa(lastPort))
	return listener.Addr().String()
}

var lastPort = 20000 + rand.IntN(10000)

func connect(t *testing.T, addresses ...string) jetstream.JetStream {
	t.Helper()
	nc, err := nats.Connect(strings.Join(addresses, ","),
		nats.MaxReconnects(-1), nats.ReconnectWait(200*time.Millisecond), nats.PingInterval(time.Second))
	require.NoError(t, err)
	t.Cleanup(nc.Close)
	js, err := jetstream.New(nc)
	require.NoError(t, err)
	return js
}

// fetch returns the body of a successful answer. It never repeats a request.
func fetch(method, url, body string) (string, error) {
	request, err := http.NewRequest(method, url, strings.NewReader(body))
	if err != nil {
		return "", err
	}
	request.Close = true
	response, err := (&http.Client{Timeout: 5 * time.Second}).Do(request)
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	if response.StatusCode >= http.StatusMultipleChoices {
		return "", fmt.Errorf("%s %s: %s: %s", method, url, response.Status, answer)
	}
	return string(answer), err
}

func fetchJSON[T any](method, url, body string) (T, error) {
	var decoded T
	answer, err := fetch(method, url, body)
	if err == nil {
		err = json.Unmarshal([]byte(answer), &decoded)
	}
	return decoded, err
}

// rows returns the first complete answer from url, as lines of CSV without
// the header. It retries while the daemon refuses, but never after a successful answer.
func rows(t *testing.T, url string) []string {
	t.Helper()
	var answer string
	eventually(t, "an answer", func() (err error) {
		answer, err = fetch(http.MethodGet, url+"&format=csv", "")
		return err
	})
	records, err := csv.NewReader(strings.NewReader(answer)).ReadAll()
	require.NoError(t, err)
	require.NotEmpty(t, records, "no header")
	var lines []string
	for _, record := range records[1:] {
		lines = append(lines, strings.Join(record, ","))
	}
	return lines
}
