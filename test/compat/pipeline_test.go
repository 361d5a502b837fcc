package compat

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/client"
	"github.com/costar-db/costar/internal/testkit/testbed"
)

// A pipeline is a deployment with followed relations and a feed. The followed
// stream, APP, is in the same embedded server, so one data folder holds everything:
//
//	APP ──app.json──────▶ follow ──▶ relation logins ──▶ feed links
//	    └─app.debezium──▶ follow ──▶ relation changes
//
// Both subjects carry the same logins, as plain records and as Debezium change events.
type pipeline struct {
	*session
	js     jetstream.JetStream
	client *client.Client
}

// pipelineFlags keep the recorded lines of the feed from expiring before 2054.
var pipelineFlags = []string{"--feed-retention=10000d", "--max-feed-bytes=16MiB", "--max-stream-bytes=16MiB"}

// A login is a version of a source record. One without a device deletes the record.
type login struct {
	ID     int    `json:"id"`
	User   string `json:"user"`
	Device string `json:"device,omitempty"`
}

// These are the source's records, in order. The data folders recorded from earlier
// releases contain the first three groups, so those must never change.
var (
	beforeCheckpoint = []login{{1, "ana", "Tablet"}, {2, "ben", "tablet"}, {3, "cyd", "phone"}, {4, "dev", "phone"}, {5, "ana", "kiosk"}}
	afterCheckpoint  = []login{{6, "eli", "kiosk"}, {4, "dev", "tablet"}, {7, "fay", "phone"}}
	notYetFollowed   = []login{{8, "gus", "PHONE"}, {2, "ben", ""}}
	afterUpgrade     = []login{{9, "hal", "kiosk"}, {3, "cyd", "kiosk"}, {1, "ana", ""}}
)

func TestReleasedFeedsAndFollowersContinue(t *testing.T) {
	eachRecorded(t, "pipeline/folders/*", func(t *testing.T, folder string) {
		p := newPipeline(open(t, present, folder, pipelineFlags...))
		want := sourceTable{}
		want.apply(beforeCheckpoint, afterCheckpoint)
		p.requireTuples(want)

		// The feed still has the lines and positions that the release served.
		recorded := readLines(t, filepath.Join(folder, "../../lines.ndjson"))
		pairs := pairSet{}
		lines := p.readFeed(api.FeedStart, pairs, want.pairs())
		require.Equal(t, recorded, encodeLines(t, lines))

		// The source was trimmed up to the followers' positions, so they cannot
		// reach the right result by starting again. They have to resume.
		p.publish(afterUpgrade)
		p.follow()
		want.apply(notYetFollowed, afterUpgrade)
		p.requireTuples(want)

		// A reader continues from a position that it got from the recorded release.
		p.readFeed(lines[len(lines)-1].Position, pairs, want.pairs())
		require.NotRegexp(t, `"level":"error"`, p.log())
	})
}

// recordPipeline saves two copies of a pipeline's data folder. The first is taken after
// the daemon was killed with messages after its last checkpoint. The second is taken
// after a restart and a clean stop.
func recordPipeline(t *testing.T, costar program, dir string) {
	data, want := t.TempDir(), sourceTable{}
	start := func() *pipeline {
		return newPipeline(serve(t, costar, data, append([]string{"--sync=always"}, pipelineFlags...)...))
	}
	p := start()
	_, err := p.js.CreateStream(t.Context(), jetstream.StreamConfig{Name: "APP", Subjects: []string{"app.>"}})
	require.NoError(t, err)
	p.publish(beforeCheckpoint)
	p.follow()
	p.run("feed add links logins --combinations --max-degree 50 --with keys")
	want.apply(beforeCheckpoint)
	p.readFeed(api.FeedStart, pairSet{}, want.pairs())
	p.stop()

	p = start()
	p.publish(afterCheckpoint)
	p.follow()
	want.apply(afterCheckpoint)
	lines := p.readFeed(api.FeedStart, pairSet{}, want.pairs())
	source, err := p.js.Stream(t.Context(), "APP")
	require.NoError(t, err)
	// The last two messages stay, because the followers' positions refer to them.
	require.NoError(t, source.Purge(t.Context(), jetstream.WithPurgeKeep(2)))
	p.publish(notYetFollowed)
	p.kill()

	require.NoError(t, os.CopyFS(filepath.Join(dir, "folders/killed"), os.DirFS(data)))
	start().stop()
	require.NoError(t, os.CopyFS(filepath.Join(dir, "folders/stopped"), os.DirFS(data)))
	text := strings.Join(encodeLines(t, lines), "\n") + "\n"
	require.NoError(t, os.WriteFile(filepath.Join(dir, "lines.ndjson"), []byte(text), 0o644))
}

func newPipeline(s *session) *pipeline {
	c, err := client.New(client.Config{URL: s.http})
	require.NoError(s.t, err)
	s.t.Cleanup(c.Close)
	return &pipeline{session: s, js: testbed.Connect(s.t, s.nats), client: c}
}

// publish appends logins to both subjects of the source stream.
func (p *pipeline) publish(logins []login) {
	for _, l := range logins {
		record, err := json.Marshal(l)
		require.NoError(p.t, err)
		op, before, after := "u", "null", string(record)
		if l.Device == "" {
			op, before, after = "d", after, before
		}
		change := fmt.Appendf(nil, `{"op":%q,"before":%s,"after":%s,"source":{"db":"app","schema":"public","table":"logins"}}`, op, before, after)
		_, err = p.js.Publish(p.t.Context(), "app.json", record)
		require.NoError(p.t, err)
		_, err = p.js.Publish(p.t.Context(), "app.debezium", change)
		require.NoError(p.t, err)
	}
}

// follow runs both followers until they have caught up.
func (p *pipeline) follow() {
	flags := " " + p.nats + " --stream APP --once --id id --x user --y device --clean device=lower"
	p.run("follow logins" + flags + " --subject app.json")
	p.run("follow changes" + flags + " --subject app.debezium --envelope debezium")
}

func (p *pipeline) requireTuples(want sourceTable) {
	p.t.Helper()
	for _, relation := range []string{"logins", "changes"} {
		require.Equal(p.t, want.tuples(), p.tuples(relation), relation)
	}
}

// readFeed reads the feed after a position and applies its lines to pairs, until
// a step ends with pairs equal to want. It returns the lines.
func (p *pipeline) readFeed(after api.FeedPosition, pairs, want pairSet) (lines []api.FeedLine) {
	p.t.Helper()
	ctx, cancel := context.WithTimeout(p.t.Context(), testbed.Patience)
	defer cancel()
	for line, err := range p.client.ReadFeed(ctx, "links", after) {
		require.NoError(p.t, err, "the feed gives %v, want %v", pairs, want)
		lines = append(lines, line)
		pair := [2]string{min(line.X1, line.X2), max(line.X1, line.X2)}
		switch line.Op {
		case api.OpInsert:
			require.False(p.t, pairs[pair], "%v is inserted twice", pair)
			pairs[pair] = true
		case api.OpDelete:
			require.True(p.t, pairs[pair], "%v is deleted, but was never inserted", pair)
			delete(pairs, pair)
		default:
			if maps.Equal(pairs, want) {
				return lines
			}
		}
	}
	p.t.Fatal("the feed ended")
	return nil
}

func encodeLines(t *testing.T, lines []api.FeedLine) (texts []string) {
	for _, line := range lines {
		text := fmt.Sprintf(`{"seq":%d,"position":%q}`, line.Seq, line.Position)
		if line.Op != "" {
			var keys []string
			if line.Evidence != nil {
				keys = line.Keys
			}
			encodedKeys, err := json.Marshal(keys)
			require.NoError(t, err)
			text = fmt.Sprintf(`{"op":%q,"x1":%q,"x2":%q,"keys":%s}`, line.Op, line.X1, line.X2, encodedKeys)
		}
		texts = append(texts, text)
	}
	return texts
}

// sourceTable is the oracle: the current version of each record, by id.
type sourceTable map[int]login

// pairSet holds pairs of members, each in ascending order.
type pairSet map[[2]string]bool

func (s sourceTable) apply(groups ...[]login) {
	for _, group := range groups {
		for _, l := range group {
			s[l.ID] = l
		}
	}
}

func (s sourceTable) tuples() map[testbed.Tuple]bool {
	tuples := map[testbed.Tuple]bool{}
	for _, l := range s {
		if l.Device != "" {
			tuples[testbed.Tuple{X: l.User, Y: strings.ToLower(l.Device)}] = true
		}
	}
	return tuples
}

func (s sourceTable) pairs() pairSet {
	pairs, tuples := pairSet{}, s.tuples()
	for a := range tuples {
		for b := range tuples {
			if a.Y == b.Y && a.X < b.X {
				pairs[[2]string{a.X, b.X}] = true
			}
		}
	}
	return pairs
}
