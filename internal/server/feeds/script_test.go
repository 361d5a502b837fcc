package feeds_test

import (
	"bytes"
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
	"go.uber.org/zap"
	"pgregory.net/rapid"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/server/feeds"
	"github.com/costar-db/costar/internal/server/query"
	"github.com/costar-db/costar/internal/server/query/querytest"
	"github.com/costar-db/costar/internal/wire/routes"
)

var update = flag.Bool("update", false, "rewrite the output in the scripts")

// TestScripts runs the files in testdata. Each has commands, and under each command
// its output, indented. The daemons are real feed services over real state
// machines. Both streams are in memory, and the clock is simulated.
//
//	start D [from E]   start the daemon D by replaying the stream, or from a checkpoint of E
//	stop D             end D at once
//	add D              add the feed through D
//	insert M…          add the members to one key, in one message
//	delete M…          remove them from it
//	freeze D N         let D append N more messages, and make the next one hang
//	thaw D             let D's appends go on
//	lose-ack D         store D's next append, but tell D that it timed out
//	fill, drain        make the stream of lines full, or not
//	purge              remove all lines, as retention does
//	lose-lines N       lose the last N messages of the stream of lines
//	lose-events SEQ    lose the events after SEQ
//	wait DURATION      let time pass
//	status D           print the feed's state, as D sees it
//	read D             read the feed from its start, and check each step against a nested-loop join
func TestScripts(t *testing.T) {
	paths, err := filepath.Glob("testdata/*.txt")
	require.NoError(t, err)
	require.NotEmpty(t, paths)
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			script, err := os.ReadFile(path)
			require.NoError(t, err)
			var got strings.Builder
			synctest.Test(t, func(t *testing.T) {
				d := newDeployment(t)
				defer d.stopAll()
				for line := range strings.Lines(string(script)) {
					if strings.HasPrefix(line, "  ") {
						continue
					}
					got.WriteString(line)
					if strings.TrimSpace(line) == "" || line[0] == '#' {
						continue
					}
					for _, output := range d.run(line) {
						got.WriteString("  " + output + "\n")
					}
				}
			})
			if *update {
				require.NoError(t, os.WriteFile(path, []byte(got.String()), 0o600))
				return
			}
			require.Equal(t, string(script), got.String())
		})
	}
}

func TestAFeedStaysExactUnderRandomFaults(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rapid.SyncTest(t, func(t *rapid.T) {
			d := newDeployment(t)
			defer d.stopAll()
			run := func(format string, args ...any) []string {
				t.Logf(format, args...)
				return d.run(fmt.Sprintf(format, args...))
			}
			names := []string{"a", "b", "c"}
			for _, name := range names {
				run("start %s", name)
			}
			run("add a")
			commands := rapid.SampledFrom([]string{"insert", "insert", "delete", "freeze", "thaw", "lose-ack", "restart", "fill", "drain", "wait", "wait"})
			for _, command := range rapid.SliceOfN(commands, 5, 40).Draw(t, "commands") {
				daemon := rapid.SampledFrom(names).Draw(t, "daemon")
				switch command {
				case "insert", "delete":
					run("%s %s", command, strings.Join(rapid.SliceOfN(rapid.StringMatching("[p-t]"), 1, 3).Draw(t, "members"), " "))
				case "freeze":
					run("freeze %s %d", daemon, rapid.IntRange(0, 3).Draw(t, "appends"))
				case "restart":
					run("stop %s", daemon)
					run("start %s", daemon)
				case "wait":
					run("wait %dms", 100*rapid.IntRange(1, 30).Draw(t, "tenths"))
				default:
					run("%s %s", command, daemon)
				}
			}
			run("drain")
			for _, name := range names {
				run("thaw %s", name)
			}
			run("wait 20s")
			require.Equal(t, []string{"running, lag 0"}, run("status a"))
			require.Equal(t, []string{"the reader is up to date"}, run("read b"))
		})
	})
}

const feedName = "links"

type deployment struct {
	t      querytest.T
	events querytest.Stream
	lines  memoryLog
	// producer is a replica that only publishes events.
	producer *querytest.Backend
	daemons  map[string]*daemon
	// members has the members of the one key after each sequence that changed them.
	members map[uint64][]string
}

type daemon struct {
	*querytest.Backend
	feeds *feeds.Service
	lines *connection
	stop  func()
}

func newDeployment(t querytest.T) *deployment {
	d := &deployment{t: t, daemons: map[string]*daemon{}, members: map[uint64][]string{0: nil}}
	d.producer = querytest.NewReplica(t, &d.events, query.DefaultLimits(), nil)
	return d
}

func (d *deployment) stopAll() {
	for _, daemon := range d.daemons {
		daemon.stop()
	}
}

// run carries out one command, waits until every daemon is blocked, and returns the output.
func (d *deployment) run(line string) (output []string) {
	words := append(strings.Fields(line), "")
	command, args := words[0], words[1:len(words)-1]
	daemon := d.daemons[words[1]]
	number := func() int {
		n, err := strconv.Atoi(args[len(args)-1])
		require.NoError(d.t, err)
		return n
	}
	switch command {
	case "start":
		var checkpoint []byte
		if len(args) == 3 {
			checkpoint = d.daemons[args[2]].Checkpoint()
		}
		d.start(args[0], checkpoint)
	case "stop":
		daemon.stop()
	case "add":
		r, err := routes.Feed.ParseJSON([]byte(`{"relation":"r","combinations":true,"max_degree":9}`))
		require.NoError(d.t, err)
		_, err = daemon.feeds.Add(context.Background(), feedName, r)
		require.NoError(d.t, err)
	case "insert", "delete":
		d.change(command, args)
	case "freeze":
		daemon.lines.freezeAfter(number())
	case "thaw":
		daemon.lines.thaw()
	case "lose-ack":
		daemon.lines.loseNextAck()
	case "fill", "drain":
		d.lines.edit(func() { d.lines.isFull = command == "fill" })
	case "purge":
		d.lines.edit(func() { d.lines.messages = nil })
	case "lose-lines":
		d.lines.edit(func() {
			d.lines.messages = d.lines.messages[:len(d.lines.messages)-number()]
			d.lines.end = d.lines.last().Position
		})
	case "lose-events":
		d.events.Truncate(uint64(number()))
		maps.DeleteFunc(d.members, func(seq uint64, _ []string) bool { return seq > uint64(number()) })
		d.producer = querytest.NewReplica(d.t, &d.events, query.DefaultLimits(), nil)
	case "wait":
		duration, err := time.ParseDuration(args[0])
		require.NoError(d.t, err)
		time.Sleep(duration)
	case "status":
		feed := daemon.feeds.Present()[0]
		output = []string{strings.TrimSuffix(fmt.Sprintf("%s, lag %d: %s", feed.State, feed.Lag, feed.Reason), ": ")}
	case "read":
		output = []string{d.read(daemon)}
	default:
		require.Fail(d.t, "unknown command", line)
	}
	// Each command takes a microsecond, so the timers of different daemons do not fall on the same instant.
	time.Sleep(time.Microsecond)
	synctest.Wait()
	d.lines.edit(func() { output, d.lines.history = append(d.lines.history, output...), nil })
	return output
}

func (d *deployment) start(name string, checkpoint []byte) {
	backend := querytest.NewReplica(d.t, &d.events, query.DefaultLimits(), checkpoint)
	lines := &connection{memoryLog: &d.lines, daemon: name}
	service := feeds.New(feeds.Config{
		Ledger: backend, Lines: lines, Queries: backend.Service, Log: zap.NewNop(),
		Permitted: func(ctx context.Context, work func(context.Context) error) error { return work(ctx) },
	})
	ctx, cancel := context.WithCancel(context.Background())
	stopped := make(chan struct{})
	go func() {
		defer close(stopped)
		service.Run(ctx)
	}()
	d.daemons[name] = &daemon{backend, service, lines, func() {
		backend.Fail(context.Canceled) // Like a process that was killed, it sends no last report.
		cancel()
		<-stopped
	}}
}

func (d *deployment) change(command string, names []string) {
	members := slices.DeleteFunc(slices.Clone(d.membersAt(d.producer.Store.Seq())), func(m string) bool { return slices.Contains(names, m) })
	if command == "delete" {
		d.members[d.producer.Delete("r", tuplesOf(names)...)] = members
	} else {
		d.members[d.producer.Insert("r", tuplesOf(names)...)] = append(members, names...)
	}
}

func tuplesOf(members []string) (tuples []querytest.Pair) {
	for _, member := range members {
		tuples = append(tuples, querytest.Pair{member, "key"})
	}
	return tuples
}

func (d *deployment) membersAt(seq uint64) []string {
	for ; ; seq-- {
		if members, ok := d.members[seq]; ok {
			return members
		}
	}
}

func (d *deployment) answerAt(seq uint64) []querytest.Pair {
	return slices.DeleteFunc(querytest.Join(tuplesOf(d.membersAt(seq))), func(row querytest.Pair) bool { return row[0] >= row[1] })
}

type output struct{ bytes.Buffer }

func (*output) Begin(uint64) error { return nil }

// read applies the feed's lines as a client would. Unless the feed ends with an
// error, the rows must be the oracle's at the end of every step.
func (d *deployment) read(from *daemon) string {
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	time.AfterFunc(time.Microsecond, cancel)
	var out output
	if reason := query.AsError(from.feeds.Read(ctx, feedName, api.FeedStart, &out)); reason.Code != api.CodeClientLeft {
		return "the reader gets " + string(reason.Code)
	}
	rows := map[querytest.Pair]bool{}
	sorted := func() []querytest.Pair {
		return querytest.Sorted(slices.AppendSeq([]querytest.Pair{}, maps.Keys(rows)))
	}
	for line := range bytes.Lines(out.Bytes()) {
		var change api.Change
		require.NoError(d.t, json.Unmarshal(line, &change))
		switch row := (querytest.Pair{change.X1, change.X2}); change.Op {
		case api.OpInsert:
			rows[row] = true
		case api.OpDelete:
			delete(rows, row)
		default:
			require.Equal(d.t, d.answerAt(change.Seq), sorted(), "the rows at sequence %d", change.Seq)
		}
	}
	if !slices.Equal(d.answerAt(d.producer.Store.Seq()), sorted()) {
		return "the reader is behind"
	}
	return "the reader is up to date"
}

// summarize shortens the lines of a message. It leaves out the members, since the rows of a step come in no fixed order.
func summarize(lines []byte) string {
	var parts []string
	for line := range bytes.Lines(lines) {
		var fields struct {
			api.Change
			Code api.Code `json:"code"`
		}
		switch err := json.Unmarshal(line, &fields); {
		case err != nil:
			parts = append(parts, err.Error())
		case fields.Code != "":
			parts = append(parts, string(fields.Code))
		case fields.Op != "":
			parts = append(parts, string(fields.Op))
		default:
			parts = append(parts, fmt.Sprint("end of step ", fields.Seq))
		}
	}
	return strings.Join(parts, ", ")
}
