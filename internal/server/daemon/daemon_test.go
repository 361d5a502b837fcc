package daemon

import (
	"errors"
	"fmt"
	"net"
	"net/http"
	"strings"
	"testing"

	"github.com/nats-io/nats.go"
	"github.com/stretchr/testify/require"
	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/testkit/testbed"
)

func TestEventsAndPinsSurviveARestart(t *testing.T) {
	config := embeddedConfig(t)
	d := start(t, config)
	d.insert("logins", "alice", "tablet")
	producer := testbed.Connect(t, d.NATSURL())
	_, err := producer.Publish(patient(t), "costar.events.logins", []byte(`{"op":"insert","x":"bob","y":"tablet"}`))
	require.NoError(t, err)
	producer.Conn().Close()
	pin := decoded[api.Pin](t, d.must(http.MethodPost, "/v1/snapshots", ""))
	d.must(http.MethodDelete, "/v1/relations/logins", "")
	d.insert("logins", "carol", "phone")
	d.stop()

	d = start(t, config)
	require.Equal(t, []string{"carol,carol", "x1,x2"}, d.lines("/v1/query?relation=logins&format=csv"))
	require.Equal(t, []string{"alice,bob", "x1,x2"}, d.lines("/v1/query?relation=logins&format=csv&combinations=true&snapshot="+pin.ID))
	reply, err := testbed.Connect(t, d.NATSURL()).Conn().RequestWithContext(patient(t), "costar.api.query", []byte(`{"relation":"logins"}`))
	require.NoError(t, err)
	require.JSONEq(t, `{"seq":6,"columns":["x1","x2"],"rows":[["carol","carol"]]}`, string(reply.Data))
}

// Close fails if a snapshot is left open, and TestMain fails if a goroutine is left running.
func TestStoppingCutsOffReadersThatNeverFinish(t *testing.T) {
	d := start(t, embeddedConfig(t))
	var hub strings.Builder
	for i := range 20_000 {
		fmt.Fprintf(&hub, `{"op":"insert","x":%d,"y":"hub"}`+"\n", i)
	}
	d.must(http.MethodPost, "/v1/relations/r/events", hub.String())
	for _, path := range []string{"/v1/query?relation=r&k=3", "/v1/watch?relation=r"} {
		response := d.open(http.MethodGet, path, "")
		defer response.Body.Close()
		require.Equal(t, http.StatusOK, response.StatusCode)
	}
	_, err := testbed.Connect(t, d.NATSURL()).Conn().RequestWithContext(patient(t), "costar.api.query", []byte(`{"relation":"r"}`))
	require.NoError(t, err)
	d.stop()
}

func TestAnUnhealthyDaemonAnswersNothing(t *testing.T) {
	url := testbed.StartNode(t).ClientURL()
	d, js := start(t, externalConfig(t, url)), testbed.Connect(t, url)
	d.insert("r", "a", "k")
	require.NoError(t, js.DeleteStream(patient(t), "COSTAR"))
	testbed.Eventually(t, func() error {
		if _, answer := d.call(http.MethodGet, "/readyz", ""); !strings.Contains(answer, "the stream COSTAR is missing") {
			return errors.New(answer)
		}
		if _, err := js.Conn().RequestWithContext(patient(t), "costar.api.relations", nil); !errors.Is(err, nats.ErrNoResponders) {
			return errors.New("it still takes NATS requests")
		}
		return nil
	})
	status, answer := d.call(http.MethodGet, "/v1/query?relation=r", "")
	require.Equal(t, http.StatusServiceUnavailable, status)
	require.Contains(t, answer, "from a backup")
	d.must(http.MethodGet, "/healthz", "")
	d.stop()

	// This is the remedy that the hint suggests.
	require.NoError(t, js.DeleteStream(patient(t), "KV_COSTAR"))
	require.NoError(t, js.DeleteStream(patient(t), "OBJ_COSTAR"))
	start(t, externalConfig(t, url)).insert("r", "a", "k")
}

func TestPrefixesKeepDeploymentsApart(t *testing.T) {
	config := externalConfig(t, testbed.StartNode(t).ClientURL())
	nc := testbed.Connect(t, config.NATSURL).Conn()
	for _, config.Prefix = range []string{"red", "blue"} {
		d := start(t, config)
		d.insert("r", config.Prefix, "k")
		d.stop()
		start(t, config)
	}
	for _, prefix := range []string{"red", "blue", "red", "blue"} {
		reply, err := nc.RequestWithContext(patient(t), prefix+".api.query", []byte(`{"relation":"r"}`))
		require.NoError(t, err)
		require.JSONEq(t, fmt.Sprintf(`{"seq":2,"columns":["x1","x2"],"rows":[[%q,%[1]q]]}`, prefix), string(reply.Data))
	}
	config.Prefix = "Red" // This prefix would use the stream RED too.
	_, err := Start(t.Context(), config)
	require.ErrorContains(t, err, "does not capture Red.events.>")
}

func TestTheTokenAndTLSGuardBothListeners(t *testing.T) {
	certificate, config := testbed.NewCertificate(t), embeddedConfig(t)
	core, logged := observer.New(zap.DebugLevel)
	config.Token, config.TLSCert, config.TLSKey, config.Log = "hunter2", certificate.CertFile, certificate.KeyFile, zap.New(core)
	d := start(t, config)
	d.transport.TLSClientConfig = certificate.Config
	require.True(t, strings.HasPrefix(d.HTTPURL(), "https://"))
	d.insert("r", "a", "k")

	stranger := &http.Client{Transport: d.transport}
	for path, want := range map[string]int{"/v1/relations": 401, "/metrics": 401, "/readyz": 200} {
		response, err := stranger.Get(d.HTTPURL() + path)
		require.NoError(t, err)
		response.Body.Close()
		require.Equal(t, want, response.StatusCode, path)
	}
	secure := nats.Secure(certificate.Config)
	_, err := nats.Connect(d.NATSURL(), secure, nats.Token("hunter22"), nats.Timeout(testbed.Patience))
	require.ErrorIs(t, err, nats.ErrAuthorization)
	nc := testbed.Connect(t, d.NATSURL(), secure, nats.Token(config.Token)).Conn()
	require.True(t, nc.TLSRequired())
	nc.Close()
	d.stop()
	require.NotContains(t, fmt.Sprint(logged.All()), config.Token)
}

func TestProfilesAreServedOnlyOnRequest(t *testing.T) {
	for profiles, want := range map[bool]int{false: http.StatusNotFound, true: http.StatusOK} {
		config := embeddedConfig(t)
		config.Profiles = profiles
		status, _ := start(t, config).call(http.MethodGet, "/debug/pprof/heap", "")
		require.Equal(t, want, status)
	}
}

func TestOnlyLoopbackIsOpenWithoutAToken(t *testing.T) {
	for addr, open := range map[string]bool{"127.0.0.1:0": true, "[::1]:0": true, "localhost:0": true, ":0": false, "": false, "0.0.0.0:0": false, "[::]:0": false} {
		_, err := Config{}.listenAddr("--http", addr)
		require.Equal(t, open, err == nil, addr)
		for _, c := range []Config{{Token: "t"}, {AllowUnauthenticated: true}} {
			_, err := c.listenAddr("--http", addr)
			require.NoError(t, err)
		}
	}
}

func TestAStartThatCannotWorkSaysWhy(t *testing.T) {
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer taken.Close()
	for want, change := range map[string]func(*Config){
		"choose another --http":          func(c *Config) { c.HTTPAddr = taken.Addr().String() },
		`--http ":0" would let`:          func(c *Config) { c.HTTPAddr = ":0" },
		`--nats-listen ":0" would let`:   func(c *Config) { c.NATSListen = ":0" },
		"needs a JetStream cluster":      func(c *Config) { c.Replicas = 3 },
		"--tls-cert and --tls-key go":    func(c *Config) { c.TLSCert = "cert.pem" },
		"load --tls-cert and --tls-key":  func(c *Config) { c.TLSCert, c.TLSKey = "absent.pem", "absent.pem" },
		"make the data folder":           func(c *Config) { c.DataDir = testbed.File(t, nil) },
		`prefix "a.b"`:                   func(c *Config) { c.Prefix = "a.b" },
		"--checkpoint-every must be":     func(c *Config) { c.CheckpointEvery = 0 },
		"insufficient storage resources": func(c *Config) { c.MaxStreamBytes = 1 << 62 },
	} {
		config := embeddedConfig(t)
		change(&config)
		_, err := Start(t.Context(), config)
		require.ErrorContains(t, err, want)
	}
}
