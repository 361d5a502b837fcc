package compat

import (
	"encoding/json"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/internal/cli"
	"github.com/costar-db/costar/internal/testkit/testbed"
)

// If this variable is set, the test binary acts as the costar command.
const asCostar = "COMPAT_AS_COSTAR"

// A program is the path of a costar binary.
type program string

// present is the binary of the current source tree.
var present program

func TestMain(m *testing.M) {
	if os.Getenv(asCostar) != "" {
		os.Exit(cli.Main(""))
	}
	self, err := os.Executable()
	if err != nil {
		panic(err)
	}
	present = program(self)
	m.Run()
}

func (p program) command(args ...string) *exec.Cmd {
	cmd := exec.Command(string(p), args...)
	cmd.Dir = "testdata/inputs"
	cmd.Env = append(slices.DeleteFunc(os.Environ(), func(v string) bool {
		return strings.HasPrefix(v, "COSTAR_") || strings.HasPrefix(v, "NATS_")
	}), asCostar+"=1", "GORACE=atexit_sleep_ms=0")
	return cmd
}

// A session is a running daemon. It remembers the id of the last pin for later requests.
type session struct {
	t          *testing.T
	costar     program
	daemon     *exec.Cmd
	logFile    string
	http, nats string
	pin        string
}

// open starts a daemon on a copy of a recorded folder. It fails on any warning, which
// would mean that a part of the folder, such as the newest checkpoint, was skipped.
func open(t *testing.T, costar program, folder string, flags ...string) *session {
	data := t.TempDir()
	require.NoError(t, os.CopyFS(data, os.DirFS(folder)))
	s := serve(t, costar, data, flags...)
	for line := range strings.Lines(s.log()) {
		if !strings.Contains(line, `"logger":"nats"`) { // NATS warns about its index after every kill.
			require.NotRegexp(t, `"level":"(warn|error)"`, line)
		}
	}
	return s
}

// serve starts a daemon with an embedded server, and waits until it is ready.
func serve(t *testing.T, costar program, data string, flags ...string) *session {
	return startDaemon(t, costar, append([]string{"--data", data, "--nats-listen=127.0.0.1:0"}, flags...)...)
}

// launch starts a daemon without waiting for it.
func launch(t *testing.T, costar program, flags ...string) *session {
	s := &session{t: t, costar: costar, logFile: filepath.Join(t.TempDir(), "log")}
	log, err := os.Create(s.logFile)
	require.NoError(t, err)
	defer log.Close()
	s.daemon = costar.command(append([]string{"serve", "--http=127.0.0.1:0", "--log-format=json"}, flags...)...)
	s.daemon.Stderr = log
	require.NoError(t, s.daemon.Start())
	t.Cleanup(s.kill)
	return s
}

// startDaemon starts a daemon, and waits until it is ready.
func startDaemon(t *testing.T, costar program, flags ...string) *session {
	s := launch(t, costar, flags...)
	testbed.Eventually(t, func() error {
		for line := range strings.Lines(s.log()) {
			require.NotContains(t, line, `"level":"error"`)
			var entry struct{ Msg, HTTP, NATS string }
			if json.Unmarshal([]byte(line), &entry) == nil && entry.Msg == "costar is listening" {
				s.http, s.nats = entry.HTTP, entry.NATS
			}
		}
		if s.http == "" || !strings.HasPrefix(s.ask("GET /readyz"), "status 200") {
			return errors.New("costar is not ready:\n" + s.log())
		}
		return nil
	})
	return s
}

// run runs a command against the daemon, and requires that it succeeds.
func (s *session) run(command string) {
	s.t.Helper()
	out, err := s.command(strings.Fields(command)...).CombinedOutput()
	require.NoError(s.t, err, "costar %s:\n%s", command, out)
}

// command returns a command that uses this session's binary and daemon.
func (s *session) command(args ...string) *exec.Cmd {
	cmd := s.costar.command(args...)
	cmd.Env = append(cmd.Env, "COSTAR_SERVER="+s.http)
	return cmd
}

// tuples returns the contents of a relation whose values need no quoting in CSV.
func (s *session) tuples(relation string) map[testbed.Tuple]bool {
	s.t.Helper()
	head, body, _ := strings.Cut(s.ask("GET /v1/relations/"+relation+"/tuples?format=csv"), "\n\n")
	require.Contains(s.t, head, "status 200", body)
	tuples := map[testbed.Tuple]bool{}
	for _, row := range strings.Fields(body)[1:] {
		x, y, _ := strings.Cut(row, ",")
		tuples[testbed.Tuple{X: x, Y: y}] = true
	}
	return tuples
}

func (s *session) log() string {
	text, err := os.ReadFile(s.logFile)
	require.NoError(s.t, err)
	return string(text)
}

func (s *session) stop() {
	require.NoError(s.t, s.daemon.Process.Signal(os.Interrupt))
	require.NoError(s.t, s.daemon.Wait(), s.log())
}

func (s *session) kill() {
	_ = s.daemon.Process.Kill()
	_ = s.daemon.Wait()
}
