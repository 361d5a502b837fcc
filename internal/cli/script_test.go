package cli

import (
	"context"
	"errors"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/rogpeppe/go-internal/testscript"

	"github.com/costar-db/costar/internal/server/daemon"
)

// TestMain lets the scripts run this test binary under the name costar.
func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){"costar": func() { os.Exit(Main("")) }})
}

// TestScripts runs the transcripts in testdata/script. Besides testscript's own
// commands, they can use these:
//
//	daemon [TOKEN]         start a daemon, and set COSTAR_SERVER and DAEMON_NATS
//	halt                   stop it
//	publish SUBJECT FILE   send a message through JetStream
//	rows FILE WANT         compare a header and rows, in any order
//	capture VARIABLE       set a variable to the last command's output
//	await FILE PATTERN     wait until a file matches
func TestScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir:                 "testdata/script",
		RequireExplicitExec: true,
		Setup: func(env *testscript.Env) error {
			env.Values[daemonKey{}] = new(*daemon.Daemon)
			env.Vars = append(env.Vars, quickExit)
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"daemon": scriptDaemon, "halt": scriptHalt, "publish": scriptPublish,
			"rows": scriptRows, "capture": scriptCapture, "await": scriptAwait,
		},
	})
}

// quickExit stops the race detector from sleeping for a second when each command exits.
const quickExit = "GORACE=atexit_sleep_ms=0"

type daemonKey struct{}

func startDaemon(dir, token string) (*daemon.Daemon, error) {
	config := daemon.DefaultConfig()
	config.DataDir, config.Token, config.HTTPAddr, config.NATSListen = dir, token, "127.0.0.1:0", "127.0.0.1:0"
	d, err := daemon.Start(context.Background(), config)
	if err != nil {
		return nil, err
	}
	if err := d.WaitReady(context.Background()); err != nil {
		return nil, errors.Join(err, d.Close())
	}
	return d, nil
}

func scriptDaemon(ts *testscript.TestScript, _ bool, args []string) {
	d, err := startDaemon(ts.MkAbs("data"), strings.Join(args, ""))
	ts.Check(err)
	ts.Defer(func() { _ = d.Close() })
	*ts.Value(daemonKey{}).(**daemon.Daemon) = d
	ts.Setenv("COSTAR_SERVER", d.HTTPURL())
	ts.Setenv("DAEMON_NATS", d.NATSURL())
}

func scriptHalt(ts *testscript.TestScript, _ bool, _ []string) {
	ts.Check((*ts.Value(daemonKey{}).(**daemon.Daemon)).Close())
}

func scriptPublish(ts *testscript.TestScript, _ bool, args []string) {
	nc, err := nats.Connect(ts.Getenv("DAEMON_NATS"))
	ts.Check(err)
	defer nc.Close()
	_, err = nc.Request(args[0], []byte(ts.ReadFile(args[1])), time.Minute)
	ts.Check(err)
}

func scriptRows(ts *testscript.TestScript, _ bool, args []string) {
	if got, want := sortRows(ts.ReadFile(args[0])), sortRows(ts.ReadFile(args[1])); got != want {
		ts.Fatalf("got\n%s\nwant\n%s", got, want)
	}
}

// sortRows sorts all lines but the first.
func sortRows(text string) string {
	lines := strings.SplitAfter(text, "\n")
	slices.Sort(lines[1:])
	return strings.Join(lines, "")
}

func scriptCapture(ts *testscript.TestScript, _ bool, args []string) {
	ts.Setenv(args[0], strings.TrimSpace(ts.ReadFile("stdout")))
}

func scriptAwait(ts *testscript.TestScript, _ bool, args []string) {
	pattern := regexp.MustCompile("(?m)" + args[1])
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(10 * time.Millisecond) {
		text, _ := os.ReadFile(ts.MkAbs(args[0]))
		if pattern.Match(text) {
			return
		}
		if time.Now().After(deadline) {
			ts.Fatalf("%s never matched %s:\n%s", args[0], args[1], text)
		}
	}
}
