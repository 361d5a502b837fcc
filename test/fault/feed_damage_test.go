package fault

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/client"
	"github.com/costar-db/costar/internal/testkit/testbed"
)

const feedStreamDir = "jetstream/$G/streams/COSTAR_FEEDS"

// feedFolder is a data folder with a feed, and what the feed's readers should see.
type feedFolder struct {
	name, dir string
	// writes holds the sequence of each acknowledged write. Write n adds the members of [feedGroup] n.
	writes []uint64
	// reader has read the whole feed before the daemon stopped.
	reader feedReader
}

// feedReader is what a reader of a feed keeps: its position, and the pairs up to there.
type feedReader struct {
	position api.FeedPosition
	pairs    map[[2]string]bool
}

func newFeedReader() feedReader { return feedReader{api.FeedStart, map[[2]string]bool{}} }

func (r feedReader) clone() feedReader { return feedReader{r.position, maps.Clone(r.pairs)} }

// feedGroup returns members, in ascending order, that share one key and nothing else.
// Their names are long, so that the feed's stream soon has several blocks.
func feedGroup(n int) (members []string) {
	for i := range 5 {
		members = append(members, fmt.Sprint("m", n, "-", i, strings.Repeat("x", 200)))
	}
	return members
}

func (f *feedFolder) serve(t *testing.T) (*daemon, *client.Client) {
	d := serve(t, folderFlags(f.dir, "1h", "--max-feed-bytes", "128000")...)
	c, err := client.New(client.Config{URL: d.http})
	require.NoError(t, err)
	t.Cleanup(c.Close)
	return d, c
}

func addFeed(t *testing.T, d *daemon) {
	_, _, err := d.call(t.Context(), http.MethodPut, "/v1/feeds/links", []byte(`{"relation":"r","combinations":true,"max_degree":9}`))
	require.NoError(t, err)
}

// write inserts the next group.
func (f *feedFolder) write(t *testing.T, d *daemon) {
	var events []api.Event
	for _, member := range feedGroup(len(f.writes)) {
		events = append(events, api.Event{Op: api.OpInsert, X: member, Y: fmt.Sprint("k", len(f.writes))})
	}
	seq, err := d.post(t.Context(), testbed.Payload(events...))
	require.NoError(t, err)
	f.writes = append(f.writes, seq)
}

// pairsAt is the oracle: the query's answer at a sequence.
func (f *feedFolder) pairsAt(seq uint64) map[[2]string]bool {
	pairs := map[[2]string]bool{}
	for n, written := range f.writes {
		if written > seq {
			break
		}
		members := feedGroup(n)
		for i, a := range members {
			for _, b := range members[i+1:] {
				pairs[[2]string{a, b}] = true
			}
		}
	}
	return pairs
}

// read advances a reader to the last write, and checks its pairs at the end of each
// step. If the daemon says that the feed cannot continue, read returns that refusal.
func (f *feedFolder) read(t *testing.T, c *client.Client, r *feedReader) (refusal error) {
	ctx, cancel := context.WithTimeout(t.Context(), testbed.Patience)
	defer cancel()
	for line, err := range c.ReadFeed(ctx, "links", r.position) {
		if refusal, ok := errors.AsType[*api.Error](err); ok {
			require.False(t, refusal.Retry, "a reader would try again for ever: %v", refusal)
			return refusal
		}
		require.NoError(t, err, "the feed neither continued nor said why not")
		if line.Op != "" {
			require.Equal(t, api.OpInsert, line.Op)
			r.pairs[[2]string{min(line.X1, line.X2), max(line.X1, line.X2)}] = true
			continue
		}
		want := f.pairsAt(line.Seq)
		require.True(t, maps.Equal(want, r.pairs), "at sequence %d the reader has %d pairs, want %d", line.Seq, len(r.pairs), len(want))
		r.position = line.Position
		if line.Seq >= f.writes[len(f.writes)-1] {
			break
		}
	}
	return nil
}

func leaveFeedFolder(t *testing.T, name string, killed bool) feedFolder {
	f := feedFolder{name: name, dir: t.TempDir(), reader: newFeedReader()}
	d, c := f.serve(t)
	f.write(t, d)
	addFeed(t, d)
	for range 10 {
		f.write(t, d)
		require.NoError(t, f.read(t, c, &f.reader))
	}
	if killed {
		d.kill()
	} else {
		d.stop()
	}
	return f
}

// TestFeedDamages opens data folders in which one file of the feeds' stream is damaged.
// The daemon must start with all its data. A reader of the feed must get exactly the right
// pairs or be told that lines are lost, and adding the feed again must then help.
func TestFeedDamages(t *testing.T) {
	skipUnlessDaemonsCanStop(t)
	folders := []feedFolder{leaveFeedFolder(t, "stopped", false), leaveFeedFolder(t, "killed", true)}

	t.Run("a high bit of a sequence", func(t *testing.T) {
		// After a clean stop, the NATS server would trust the damaged sequence and run out of
		// memory.
		f := folders[0].copy(t)
		path := filepath.Join(f.dir, feedStreamDir, "msgs/1.blk")
		block, err := os.ReadFile(path)
		require.NoError(t, err)
		block[recordLength(block)+10] ^= 1
		require.NoError(t, os.WriteFile(path, block, 0o600))
		require.Equal(t, "a new reader is refused, and the old one continues", f.open(t))
	})
	sweep(t, *damages/4, func(t *testing.T, n int, random *rand.Rand) string {
		f := folders[n%len(folders)].copy(t)
		t.Logf("seed %d, %s: %s", *seed, f.name, damageOneFile(t, filepath.Join(f.dir, feedStreamDir), random))
		return f.open(t)
	})
}

func (f feedFolder) copy(t *testing.T) *feedFolder {
	dir := t.TempDir()
	require.NoError(t, os.CopyFS(dir, os.DirFS(f.dir)))
	return &feedFolder{name: f.name, dir: dir, writes: append([]uint64(nil), f.writes...), reader: f.reader.clone()}
}

// open starts a daemon on a damaged folder, gets the feed working, and returns a description
// of the recovery that was needed.
func (f *feedFolder) open(t *testing.T) (outcome string) {
	d, c := f.serve(t)
	f.write(t, d)
	require.Len(t, d.tuples(), len(f.writes)*len(feedGroup(0)))

	fresh := newFeedReader()
	freshRefusal, oldRefusal := f.read(t, c, &fresh), f.read(t, c, &f.reader)
	if freshRefusal == nil && oldRefusal == nil {
		return "no line is lost"
	}
	t.Logf("a new reader: %v; the old reader: %v", freshRefusal, oldRefusal)
	_, _, err := d.call(t.Context(), http.MethodDelete, "/v1/feeds/links", nil)
	require.NoError(t, err)
	addFeed(t, d)
	fresh = newFeedReader()
	require.NoError(t, f.read(t, c, &fresh), "adding the feed again did not help")
	switch {
	case oldRefusal == nil:
		return "a new reader is refused, and the old one continues"
	case freshRefusal == nil:
		return "the old reader is refused, and a new one reads everything"
	}
	return "both readers are refused"
}
