package fault

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	toxiproxy "github.com/Shopify/toxiproxy/v2"
	"github.com/rs/zerolog"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/internal/testkit/pgserver"
	"github.com/costar-db/costar/internal/testkit/testbed"
)

var followFaults = flag.Int("follow-faults", 8, "how many faults TestFollowingATable injects")

// A follower is a process of costar follow.
type follower struct {
	cmd   *exec.Cmd
	log   bytes.Buffer // must not be read before the process has ended
	ended chan struct{}
}

func startFollower(t *testing.T, args []string) *follower {
	f := &follower{cmd: exec.Command(binary, args...), ended: make(chan struct{})}
	f.cmd.Env, f.cmd.Stderr = plainEnviron(), &f.log
	require.NoError(t, f.cmd.Start())
	go func() {
		_ = f.cmd.Wait()
		close(f.ended)
	}()
	t.Cleanup(func() {
		f.kill()
		if t.Failed() {
			t.Log(f.log.String())
		}
	})
	return f
}

func (f *follower) kill() {
	_ = f.cmd.Process.Kill()
	<-f.ended
}

// A pipeline is a PostgreSQL server, followers and a daemon. The followers reach the other
// two through proxies, so that the test can cut their connections.
type pipeline struct {
	*testing.T
	random               *rand.Rand
	database             *pgserver.Server
	shop                 *shop
	daemon               *daemon
	address, data        string // the daemon's
	toDatabase, toDaemon *toxiproxy.Proxy
	followers            []*follower

	backup string
	// mayAskForResync is true from a restore until the relation next equals the table.
	mayAskForResync bool
	resyncs         int
}

// TestFollowingATable injects random faults while a table is being written, and checks that
// the relation always comes to equal the table again.
func TestFollowingATable(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows cannot send SIGTERM")
	}
	if testing.Short() {
		t.Skip("it waits for many restarts")
	}
	p := &pipeline{T: t, random: rand.New(rand.NewPCG(*seed, 2)), database: pgserver.ForTest(t, pgserver.Logical...), data: t.TempDir()}
	p.address, p.shop = fmt.Sprint("127.0.0.1:", testbed.FreePort(t)), openShop(t, p.database.URL("postgres"))
	p.serve()
	p.toDatabase, p.toDaemon = p.proxy(p.database.Address), p.proxy(p.address)
	p.follow()
	p.backUp()

	faults := []func(){
		p.killFollower,
		func() { p.daemon.kill(); p.pause(); p.serve() },
		func() { p.database.Kill(); p.pause(); require.NoError(t, p.database.Start(t.Context())) },
		func() { p.cut(p.toDatabase) },
		func() { p.cut(p.toDaemon) },
		p.addFollower,
		p.restore,
		p.dropAndKill,
	}
	for i := range *followFaults {
		if i%len(faults) == 0 {
			p.random.Shuffle(len(faults), func(a, b int) { faults[a], faults[b] = faults[b], faults[a] })
		}
		p.pause()
		faults[i%len(faults)]()
		// Compare often, because later writes could overwrite a wrong tuple.
		if p.random.IntN(3) == 0 {
			p.awaitEqual()
			p.backUp()
		}
	}
	p.awaitEqual()

	for _, f := range p.followers {
		require.NoError(t, f.cmd.Process.Signal(syscall.SIGTERM))
		<-f.ended
		// The code is -1 if the signal came before the process had installed its handler.
		require.LessOrEqual(t, f.cmd.ProcessState.ExitCode(), 0, f.log.String())
	}
	out, err := run("follow", "r", p.database.URL("postgres"), "--drop")
	require.NoError(t, err, out)
	require.Contains(t, out, "dropped the slot")
	t.Logf("%d faults; %d transactions, %d of them larger than a message; %d resyncs after a restore",
		*followFaults, p.shop.commits.Load(), p.shop.large.Load(), p.resyncs)
}

func (p *pipeline) pause() { time.Sleep(time.Duration(p.random.IntN(400)) * time.Millisecond) }

func (p *pipeline) serve() {
	p.daemon = serve(p.T, "--http", p.address, "--data", p.data, "--nats-listen", "127.0.0.1:0", "--checkpoint-every", "200")
}

// proxy starts a TCP proxy for an address.
func (p *pipeline) proxy(upstream string) *toxiproxy.Proxy {
	proxies := toxiproxy.NewServer(toxiproxy.NewMetricsContainer(nil), zerolog.Nop())
	link := toxiproxy.NewProxy(proxies, upstream, fmt.Sprint("127.0.0.1:", testbed.FreePort(p)), upstream)
	require.NoError(p, link.Start())
	p.Cleanup(link.Stop)
	return link
}

// cut breaks a connection for a moment. It first discards the answers, so that the
// follower cannot know which of its requests have arrived.
func (p *pipeline) cut(link *toxiproxy.Proxy) {
	_, err := link.Toxics.AddToxicJson(strings.NewReader(`{"type":"timeout","attributes":{"timeout":0}}`))
	require.NoError(p, err)
	p.pause()
	link.Stop()
	link.Toxics.ResetToxics(p.Context())
	p.pause()
	require.NoError(p, link.Start())
}

func (p *pipeline) follow(flags ...string) {
	url := strings.Replace(p.database.URL("postgres"), p.database.Address, p.toDatabase.Listen, 1)
	f := startFollower(p.T, append([]string{
		"follow", "r", url, "--server", p.toDaemon.Listen, "--confirm-after", "200ms",
		"--table", "logins", "--x", "account", "--key", "device", "--key", "tag=tags[]", "--key", "ip=details.ip",
	}, flags...))
	p.followers = append(p.followers, f)
	p.Cleanup(func() {
		f.kill()
		require.NotContains(p, f.log.String(), p.database.Password)
	})
}

func (p *pipeline) killFollower() {
	p.followers[0].kill()
	p.followers = p.followers[1:]
	if len(p.followers) == 0 {
		p.follow()
	}
}

func (p *pipeline) addFollower() {
	p.follow()
	if len(p.followers) > 2 {
		p.killFollower()
	}
}

// dropAndKill makes a follower start a new copy, and often kills it before that is done.
func (p *pipeline) dropAndKill() {
	_, _ = run("drop", "r", "--server", p.address) // The relation may not exist yet.
	p.pause()
	p.killFollower()
}

func (p *pipeline) backUp() {
	p.backup = filepath.Join(p.TempDir(), "backup")
	out, err := run("backup", p.backup, "--server", p.address)
	require.NoError(p, err, out)
}

func (p *pipeline) restore() {
	p.daemon.kill()
	p.data, p.mayAskForResync = p.TempDir(), true
	out, err := run("restore", p.backup, "--data", p.data, "--nats-listen", "127.0.0.1:0")
	require.NoError(p, err, out)
	p.serve()
}

// awaitEqual pauses the writers, and waits until the relation equals the table. A follower
// may have stopped only to ask for --resync, and only after a restore.
func (p *pipeline) awaitEqual() {
	want, resume := p.shop.pauseWriters()
	defer resume()
	testbed.Eventually(p, func() error {
		for i, f := range p.followers {
			select {
			case <-f.ended:
				require.True(p, p.mayAskForResync && strings.Contains(f.log.String(), "hint: pass --resync"), "a follower stopped:\n%s", &f.log)
				p.followers = slices.Delete(p.followers, i, i+1)
				if len(p.followers) == 0 {
					p.resyncs++
					p.follow("--resync")
				}
				return errors.New("a follower has stopped")
			default:
			}
		}
		return p.shop.compare(p.daemon, want)
	})
	p.mayAskForResync = false
}

func TestFollowingWithATokenThatOnlyWrites(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows cannot send SIGTERM")
	}
	database := pgserver.ForTest(t, pgserver.Logical...)
	table := &shop{t: t, url: database.URL("postgres")}
	table.exec("CREATE TABLE t AS SELECT 1 AS x, 2 AS y; ALTER TABLE t ADD PRIMARY KEY (x)")
	address, metrics := fmt.Sprint("127.0.0.1:", testbed.FreePort(t)), fmt.Sprint("127.0.0.1:", testbed.FreePort(t))
	serve(t, "--http", address, "--data", t.TempDir(), "--nats-listen", "127.0.0.1:0", "--token", "everything", "--write-token", "writing")
	succeeds := func(want string, args ...string) {
		out, err := run(append(args, "--server", address)...)
		require.NoError(t, err, out)
		require.Contains(t, out, want)
	}
	follow := func(flags ...string) []string {
		return append([]string{"follow", "r", table.url, "--table", "t", "--x", "x", "--y", "y", "--confirm-after", "0", "--token", "writing"}, flags...)
	}

	succeeds("applied", "insert", "r", "a", "b", "--token", "writing")
	requireFailure(t, "has tuples already", follow("--once", "--server", address)...)
	succeeds("after 1 change", follow("--once", "--resync")...)
	succeeds("after 0 changes", follow("--once")...)

	f := startFollower(t, follow("--server", address, "--metrics", metrics))
	table.exec("UPDATE t SET y = 3")
	testbed.Eventually(t, func() error {
		response, err := http.Get("http://" + metrics + "/metrics")
		if err != nil {
			return err
		}
		defer response.Body.Close()
		text, err := io.ReadAll(response.Body)
		if !bytes.Contains(text, []byte(`costar_follow_changes_total{relation="r"} 1`)) {
			return errors.Join(err, fmt.Errorf("the change is not counted in %s", text))
		}
		return nil
	})
	require.NoError(t, f.cmd.Process.Signal(syscall.SIGTERM))
	<-f.ended
	require.Zero(t, f.cmd.ProcessState.ExitCode(), f.log.String())
	succeeds(`{"x":"1","y":"3"}`, "export", "r", "--token", "everything")
}
