package fault

import (
	encoding "encoding/binary"
	"errors"
	"flag"
	"fmt"
	"io/fs"
	"maps"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/internal/testkit/testbed"
)

var (
	damages     = flag.Int("damages", 24, "how many damaged data folders TestDamages opens; TestFeedDamages opens a quarter as many")
	firstDamage = flag.Int("first-damage", 0, "the number of the first damaged folder, to repeat a case or to split a long run")
)

// folderFlags returns the flags for a daemon with an embedded server. The low size limit
// gives the stream blocks of 32 kB, so that even a small stream has several.
func folderFlags(dir, sync string, more ...string) []string {
	return append([]string{"--data", dir, "--nats-listen", "127.0.0.1:0", "--sync", sync, "--max-stream-bytes", "128000"}, more...)
}

// folder is a data folder as a daemon left it.
type folder struct {
	name, dir, sync string
	acked           uint64
}

// leaveFolder runs one daemon for each number in runs, and sends it that many messages.
// Each daemon stops with a checkpoint, except that the last one is killed if killed is set.
func leaveFolder(t *testing.T, name, sync string, killed bool, runs ...int) folder {
	f := folder{name: name, dir: t.TempDir(), sync: sync, acked: versionSeq}
	for i, messages := range runs {
		d := serve(t, folderFlags(f.dir, sync)...)
		js := testbed.Connect(t, d.nats)
		for n := range messages { // Messages sent over NATS have headers. The last message goes over HTTP.
			var err error
			f.acked, err = []sender{overNATS(js), overHTTP(d)}[(messages-n)%2](t.Context(), f.acked+1)
			require.NoError(t, err)
		}
		js.Conn().Close()
		if killed && i == len(runs)-1 {
			d.kill()
			break
		}
		time.Sleep(110 * time.Millisecond) // The dedupe window would keep the stream from being trimmed.
		d.stop()
	}
	return f
}

// TestDamages opens data folders of which one file is damaged. Each time the
// daemon must have all that it acknowledged, or say exactly what it lacks.
func TestDamages(t *testing.T) {
	skipUnlessDaemonsCanStop(t)
	folders := []folder{
		leaveFolder(t, "killed", "always", true, 90),
		leaveFolder(t, "stopped", "always", false, 90),
		leaveFolder(t, "trimmed and killed", "always", true, 20, 20, 60),
		leaveFolder(t, "trimmed and stopped", "always", false, 20, 20, 60),
		leaveFolder(t, "killed before a sync", "1h", true, 30, 60),
	}
	sweep(t, *damages, func(t *testing.T, n int, random *rand.Rand) string {
		f, dir := folders[n%len(folders)], t.TempDir()
		require.NoError(t, os.CopyFS(dir, os.DirFS(f.dir)))
		f.dir = dir
		t.Logf("seed %d, %s: %s", *seed, f.name, damageOneFile(t, dir, random))
		return f.open(t)
	})
}

// sweep runs numbered cases in parallel, each with its own seeded random numbers,
// and logs how often each outcome occurred.
func sweep(t *testing.T, cases int, run func(t *testing.T, n int, random *rand.Rand) (outcome string)) {
	var mu sync.Mutex
	outcomes := map[string]int{}
	t.Run("case", func(t *testing.T) {
		for n := *firstDamage; n < *firstDamage+cases; n++ {
			t.Run(fmt.Sprint(n), func(t *testing.T) {
				t.Parallel()
				outcome := run(t, n, rand.New(rand.NewPCG(*seed, uint64(n))))
				mu.Lock()
				defer mu.Unlock()
				outcomes[outcome]++
			})
		}
	})
	for _, outcome := range slices.Sorted(maps.Keys(outcomes)) {
		t.Logf("%4d %s", outcomes[outcome], outcome)
	}
}

// damageOneFile picks a random file under dir, and removes it, truncates it, or flips one of
// its bits. It prefers the blocks of messages, and within them the headers of records.
func damageOneFile(t *testing.T, dir string, random *rand.Rand) (description string) {
	var files []string
	require.NoError(t, fs.WalkDir(os.DirFS(dir), ".", func(path string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil || entry.IsDir():
		case strings.Contains(path, "/COSTAR/") && strings.HasSuffix(path, ".blk"):
			files = append(files, slices.Repeat([]string{path}, 6)...)
		case strings.HasSuffix(path, ".blk"):
			files = append(files, path, path, path)
		default:
			files = append(files, path)
		}
		return err
	}))
	name := files[random.IntN(len(files))]
	path := filepath.Join(dir, name)
	data, err := os.ReadFile(path)
	require.NoError(t, err)
	kind := random.IntN(5) // 0 removes the file, 1 truncates it, and the others flip a bit.
	if kind == 0 || len(data) == 0 {
		require.NoError(t, os.Remove(path))
		return "removed " + name
	}
	at := random.IntN(len(data))
	if strings.HasSuffix(name, ".blk") && random.IntN(2) == 0 {
		record := 0
		for next := 0; next <= at; next += recordLength(data[next:]) {
			record = next
		}
		at = record
		if kind > 1 {
			at = min(record+random.IntN(42), len(data)-1)
		}
	}
	if kind == 1 {
		require.NoError(t, os.Truncate(path, int64(at)))
		return fmt.Sprintf("cut %s at %d", name, at)
	}
	bit := random.IntN(8)
	data[at] ^= 1 << bit
	require.NoError(t, os.WriteFile(path, data, 0o600))
	return fmt.Sprintf("flipped bit %d at %d of %s", bit, at, name)
}

// recordLength returns the length of the JetStream record at the start of data.
func recordLength(data []byte) int {
	const hasHeaders = 1 << 31
	return int(encoding.LittleEndian.Uint32(data) &^ hasHeaders)
}

// open starts a daemon on a damaged folder, with --accept-loss if that is needed. It checks
// the daemon's data, and returns a description of the recovery that was needed.
func (f folder) open(t *testing.T) (outcome string) {
	d, refusal := serveOrRefuse(t, folderFlags(f.dir, f.sync)...)
	if refusal != "" {
		d.kill()
		again, repeated := serveOrRefuse(t, folderFlags(f.dir, f.sync)...)
		require.Equal(t, refusal, repeated, "a restart changed the verdict")
		again.kill()
		d, repeated = serveOrRefuse(t, folderFlags(f.dir, f.sync, "--accept-loss")...)
		require.Empty(t, repeated, "--accept-loss was no way out")
	}

	var lost string
	for _, why := range []string{"--accept-loss is set", "the sync setting allows it"} {
		for _, line := range d.logged("acknowledged messages are lost: going on without them, as " + why) {
			lost = line.Lost
		}
	}
	gone, want := sequencesIn(lost), testbed.Oracle{}
	for seq := uint64(versionSeq + 1); seq <= f.acked; seq++ {
		if !gone[seq] {
			want.Apply("r", eventsAt(seq)...)
		}
	}
	seq, err := overHTTP(d)(t.Context(), f.acked+1)
	require.NoError(t, err)
	require.Greater(t, seq, f.acked, "a sequence was used again")
	want.Apply("r", eventsAt(f.acked+1)...)
	require.Equal(t, want["r"], d.tuples(), "with %q lost", lost)

	switch {
	case refusal == "" && lost == "":
		return "ready with all that was acknowledged"
	case refusal == "":
		require.NotEqual(t, "always", f.sync)
		_, metrics, err := d.call(t.Context(), http.MethodGet, "/metrics", nil)
		require.NoError(t, err)
		require.Contains(t, string(metrics), fmt.Sprintf(`costar_lost_messages_total{outcome="allowed"} %d`, len(gone)))
		return "ready, with an allowed loss named and counted"
	case lost == "":
		require.Contains(t, refusal, "the stream COSTAR is missing")
		return "unready for a missing stream; all is back after --accept-loss"
	}
	require.Contains(t, refusal, lost)
	return "unready, naming the loss; all else is back after --accept-loss"
}

// serveOrRefuse starts a daemon, and waits until it is ready or has reported a loss.
func serveOrRefuse(t *testing.T, flags ...string) (d *daemon, refusal string) {
	d = launch(t, flags...)
	testbed.Eventually(t, func() error {
		select {
		case <-d.ended:
			t.Fatal("costar has ended")
		default:
		}
		lines := d.logged("costar is listening")
		if len(lines) == 0 {
			return errors.New("costar is not listening")
		}
		d.http, d.nats = lines[0].HTTP, lines[0].NATS
		for _, line := range d.logged("not ready") {
			refusal = verdict.FindString(line.Reason)
			if refusal != "" {
				require.Contains(t, line.Hint, "--accept-loss")
				return nil
			}
		}
		return d.ready()
	})
	return d, refusal
}

var (
	verdict = regexp.MustCompile(`.*(no checkpoint makes up for it|COSTAR is missing.*|was replaced.*)`)
	span    = regexp.MustCompile(`(\d+)(?: to (\d+))?`)
)

// sequencesIn parses a list of lost sequences, such as "sequences 3, 7 to 9".
func sequencesIn(text string) map[uint64]bool {
	seqs := map[uint64]bool{}
	for _, match := range span.FindAllStringSubmatch(text, -1) {
		first, _ := strconv.ParseUint(match[1], 10, 64)
		last, _ := strconv.ParseUint(match[2], 10, 64) // 0 if there is only one
		for seq := first; seq <= max(first, last); seq++ {
			seqs[seq] = true
		}
	}
	return seqs
}

func (d *daemon) tuples() map[testbed.Tuple]bool {
	_, body, err := d.call(d.t.Context(), http.MethodGet, "/v1/relations/r/tuples?format=csv", nil)
	require.NoError(d.t, err)
	tuples := map[testbed.Tuple]bool{}
	for _, row := range strings.Fields(string(body))[1:] {
		x, y, _ := strings.Cut(row, ",")
		tuples[testbed.Tuple{X: x, Y: y}] = true
	}
	return tuples
}
