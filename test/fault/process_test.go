package fault

import (
	"bufio"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/stretchr/testify/require"

	_ "github.com/costar-db/costar/internal/server/daemon" // This import makes go test run again when the daemon changes.
	"github.com/costar-db/costar/internal/testkit/testbed"
)

var (
	seed = flag.Uint64("seed", 1, "seed of the events and of the moments of faults")
	// With these two flags, the test binary acts as a NATS server that a test can kill.
	brokerDir  = flag.String("broker-dir", "", "(internal) run a NATS server on this folder")
	brokerPort = flag.Int("broker-port", 0, "(internal) its port")

	binary string
)

func TestMain(m *testing.M) {
	flag.StringVar(&binary, "binary", "", "test this costar instead of building one")
	flag.Parse()
	if *brokerDir != "" {
		runBroker()
		return
	}
	if binary != "" {
		m.Run()
		return
	}
	dir, err := os.MkdirTemp("", "costar")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)
	binary = filepath.Join(dir, "costar.exe")
	if out, err := exec.Command("go", "build", "-o", binary, "../../cmd/costar").CombinedOutput(); err != nil {
		log.Panicf("build costar: %v\n%s", err, out)
	}
	m.Run()
}

// runBroker serves until standard input ends, so that it cannot outlive the test.
func runBroker() {
	ns, err := server.NewServer(&server.Options{Host: "127.0.0.1", Port: *brokerPort, JetStream: true, StoreDir: *brokerDir, NoSigs: true})
	if err != nil {
		log.Fatal(err)
	}
	ns.Start()
	_, _ = io.Copy(io.Discard, os.Stdin)
}

// startBroker starts a NATS server in its own process, and returns a function that kills it.
func startBroker(t *testing.T, dir string, port int) (kill func()) {
	cmd := exec.Command(os.Args[0], "-broker-dir", dir, "-broker-port", fmt.Sprint(port))
	_, err := cmd.StdinPipe()
	require.NoError(t, err)
	require.NoError(t, cmd.Start())
	kill = sync.OnceFunc(func() {
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
	})
	t.Cleanup(kill)
	testbed.Eventually(t, func() error {
		nc, err := nats.Connect(fmt.Sprint("127.0.0.1:", port))
		if err == nil {
			nc.Close()
		}
		return err
	})
	return kill
}

// logLine holds the fields of a daemon's log line that the tests use.
type logLine struct {
	Level, Msg, HTTP, NATS string
	Reason, Hint, Lost     string
	text                   string
}

// daemon is a process of the real binary.
type daemon struct {
	t          *testing.T
	cmd        *exec.Cmd
	http, nats string
	ended      chan struct{}

	mu    sync.Mutex
	log   []logLine
	traps map[string]chan logLine // for each log message, the channel on which await waits for it
}

// plainEnviron is the environment without the variables that costar reads.
func plainEnviron() []string {
	return slices.DeleteFunc(os.Environ(), func(v string) bool {
		return strings.HasPrefix(v, "COSTAR_") || strings.HasPrefix(v, "NATS_")
	})
}

// launch starts costar serve, and does not wait for anything.
func launch(t *testing.T, flags ...string) *daemon {
	d := &daemon{t: t, ended: make(chan struct{}), traps: map[string]chan logLine{}}
	d.cmd = exec.Command(binary, append([]string{
		"serve", "--http", "127.0.0.1:0", "--dedupe-window", "100ms", "--log-level", "debug", "--log-format", "json",
	}, flags...)...)
	d.cmd.Env = plainEnviron()
	stderr, err := d.cmd.StderrPipe()
	require.NoError(t, err)
	require.NoError(t, d.cmd.Start())
	go d.readLog(stderr)
	t.Cleanup(func() {
		d.kill()
		if t.Failed() {
			for _, line := range d.log[max(0, len(d.log)-15):] {
				t.Log(line.text)
			}
		}
	})
	return d
}

// serve starts costar serve, and waits until it is ready.
func serve(t *testing.T, flags ...string) *daemon {
	d := launch(t, flags...)
	testbed.Eventually(t, func() error {
		lines := d.logged("costar is listening")
		if len(lines) == 0 {
			return errors.New("costar is not listening")
		}
		d.http, d.nats = lines[0].HTTP, lines[0].NATS
		return d.ready()
	})
	return d
}

func (d *daemon) readLog(stderr io.Reader) {
	defer close(d.ended)
	for lines := bufio.NewScanner(stderr); lines.Scan(); {
		line := logLine{text: lines.Text()}
		_ = json.Unmarshal(lines.Bytes(), &line) // A panic is not JSON, and is kept as text.
		d.mu.Lock()
		d.log = append(d.log, line)
		select {
		case d.traps[line.Msg] <- line:
		default:
		}
		d.mu.Unlock()
	}
	_ = d.cmd.Wait()
}

// await returns as soon as the daemon next logs msg.
func (d *daemon) await(msg string) {
	trap := make(chan logLine, 1)
	d.mu.Lock()
	d.traps[msg] = trap
	d.mu.Unlock()
	select {
	case <-trap:
	case <-time.After(testbed.Patience):
		d.t.Fatalf("costar never logged %q", msg)
	}
}

// logged returns the log lines with this message.
func (d *daemon) logged(msg string) []logLine {
	d.mu.Lock()
	defer d.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(d.log), func(line logLine) bool { return line.Msg != msg })
}

// stop shuts the daemon down in the orderly way, which writes a checkpoint.
func (d *daemon) stop() {
	require.NoError(d.t, d.cmd.Process.Signal(syscall.SIGTERM))
	<-d.ended
}

func skipUnlessDaemonsCanStop(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows has no signal that asks a process to stop")
	}
}

func (d *daemon) kill() {
	_ = d.cmd.Process.Kill()
	<-d.ended
}
