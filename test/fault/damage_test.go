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
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/internal/testkit/testbed"
)

var (
	damages     = flag.Int("damages", 24, "how many damaged data folders TestDamages opens")
	firstDamage = flag.Int("first-damage", 0, "the number of the first, to repeat one or to run in slices")
)

// A limit this low gives the stream blocks of 32 kB, so that a small one has several.
func folderFlags(dir, sync string, more ...string) []string {
	return append([]string{"--data", dir, "--nats-listen", "127.0.0.1:0", "--sync", sync, "--max-stream-bytes", "128000"}, more...)
}

// folder is a data folder as a daemon left it.
type folder struct {
	name, dir, sync string
	acked           uint64
}

// leaveFolder runs a daemon once for each number of messages. The last is killed if so asked, and the others stop with a checkpoint.
func leaveFolder(t *testing.T, name, sync string, killed bool, runs ...int) folder {
	f := folder{name: name, dir: t.TempDir(), sync: sync}
	for i, messages := range runs {
		d := serve(t, folderFlags(f.dir, sync)...)
		js := testbed.Connect(t, d.nats)
		for n := range messages { // Those over NATS have headers. The last is over HTTP.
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
		require.NoError(t, d.cmd.Process.Signal(syscall.SIGTERM))
		<-d.ended
	}
	return f
}

// TestDamages opens data folders of which one file is damaged. Each time the
// daemon must have all that it acknowledged, or say exactly what it lacks.
func TestDamages(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows cannot ask a process to stop")
	}
	folders := []folder{
		leaveFolder(t, "killed", "always", true, 90),
		leaveFolder(t, "stopped", "always", false, 90),
		leaveFolder(t, "trimmed and killed", "always", true, 20, 20, 60),
		leaveFolder(t, "trimmed and stopped", "always", false, 20, 20, 60),
		leaveFolder(t, "killed before a sync", "1h", true, 30, 60),
	}
	var mu sync.Mutex
	outcomes := map[string]int{}
	t.Run("case", func(t *testing.T) {
		for n := *firstDamage; n < *firstDamage+*damages; n++ {
			t.Run(fmt.Sprint(n), func(t *testing.T) {
				t.Parallel()
				f, dir := folders[n%len(folders)], t.TempDir()
				require.NoError(t, os.CopyFS(dir, os.DirFS(f.dir)))
				f.dir = dir
				done := damageOneFile(t, dir, rand.New(rand.NewPCG(*seed, uint64(n))))
				t.Logf("seed %d, %s: %s", *seed, f.name, done)
				outcome := f.open(t)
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

// damageOneFile favours the blocks of messages, and in them the beginnings of records.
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
	kind := random.IntN(5)
	if kind == 0 || len(data) == 0 {
		require.NoError(t, os.Remove(path))
		return "removed " + name
	}
	at := random.IntN(len(data))
	if strings.HasSuffix(name, ".blk") && random.IntN(2) == 0 {
		record := 0
		for next := 0; next <= at; next += int(encoding.LittleEndian.Uint32(data[next:]) &^ (1 << 31)) {
			record = next
		}
		if at = record; kind > 1 {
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

// open takes a damaged folder all the way to a daemon that works, and returns what that took.
func (f folder) open(t *testing.T) (outcome string) {
	d, refusal := settle(t, folderFlags(f.dir, f.sync)...)
	if refusal != "" {
		d.kill()
		again, repeated := settle(t, folderFlags(f.dir, f.sync)...)
		require.Equal(t, refusal, repeated, "a restart changed the verdict")
		again.kill()
		d, repeated = settle(t, folderFlags(f.dir, f.sync, "--accept-loss")...)
		require.Empty(t, repeated, "--accept-loss was no way out")
	}

	var lost string
	for _, why := range []string{"--accept-loss is set", "the sync setting allows it"} {
		for _, line := range d.logged("acknowledged messages are lost: going on without them, as " + why) {
			lost = line.Lost
		}
	}
	gone, want := sequencesIn(lost), testbed.Oracle{}
	for seq := uint64(1); seq <= f.acked; seq++ {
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

// settle starts a daemon, and waits until it is ready or has named a loss.
func settle(t *testing.T, flags ...string) (d *daemon, refusal string) {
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
			if refusal = verdict.FindString(line.Reason); refusal != "" {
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
