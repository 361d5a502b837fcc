package main

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"time"

	"github.com/costar-db/costar/bench/internal/rig"
	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/enum"
)

// oneGroup times finding the group of a random member, in a small relation and in a large one.
// It measures both a call in this process and a request to a daemon.
func (b *bench) oneGroup(ctx context.Context) error {
	dir, err := os.MkdirTemp("", "costar-bench-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	binary, err := rig.Build(ctx, dir)
	if err != nil {
		return err
	}
	lines := [][]string{{"Tuples", "Library", "Against the smallest", "HTTP", "Against the smallest"}}
	var smallest [2]time.Duration
	for _, tuples := range []int{b.scaled(100_000), b.scaled(10_000_000)} {
		h := households(tuples / 2 / householdSize * householdSize)
		var times [2]time.Duration
		times[0], err = b.oneGroupByCall(ctx, h)
		if err != nil {
			return err
		}
		times[1], err = b.oneGroupByRequest(ctx, h, binary, filepath.Join(dir, strconv.Itoa(tuples)))
		if err != nil {
			return err
		}
		line := []string{rig.Count(uint64(tuples))}
		for i, took := range times {
			smallest[i] = cmp.Or(smallest[i], took)
			line = append(line, rig.Duration(took), rig.Times(float64(took)/float64(smallest[i])))
		}
		lines = append(lines, line)
	}
	rig.Table(b.out, "One small group", lines)
	return nil
}

func (b *bench) oneGroupByCall(ctx context.Context, h households) (time.Duration, error) {
	var builder bihash.Builder
	builder.Expect(int(h), 2*int(h))
	for xs, ys := range h.tuples {
		builder.AddTuples(xs, ys)
	}
	relation, err := builder.Build()
	if err != nil {
		return 0, err
	}
	store := dynamic.New()
	store.Update(1, func(tx *dynamic.Tx) { tx.Put("r", relation) })
	snapshot := store.Snapshot()
	defer snapshot.Close()
	q := enum.GroupQuery{Query: selfJoin("r")}
	return b.askHouseholds(ctx, h, 10_000, func(member string) (size int, err error) {
		q.Member = member
		groups, err := enum.FindGroups(ctx, snapshot, q)
		if err != nil {
			return 0, err
		}
		for members := range groups.All() {
			size += len(members)
		}
		return size, nil
	})
}

func (b *bench) oneGroupByRequest(ctx context.Context, h households, binary, dataDir string) (time.Duration, error) {
	daemon, err := rig.StartDaemon(ctx, binary, dataDir)
	if err != nil {
		return 0, err
	}
	defer daemon.Kill()
	var text bytes.Buffer
	for xs, ys := range h.tuples {
		for i := range xs {
			text.WriteString(xs[i] + "," + ys[i] + "\n")
		}
	}
	load := rig.Command(ctx, binary, "load", "r", "-", "--no-header", "--server", daemon.URL)
	load.Stdin = &text
	if stderr, err := load.CombinedOutput(); err != nil {
		return 0, fmt.Errorf("%w: %s", err, stderr)
	}
	return b.askHouseholds(ctx, h, 1000, func(member string) (int, error) {
		var rows bytes.Buffer
		_, err := daemon.Call(ctx, http.MethodGet, "/v1/groups?relation=r&member="+member, nil, &rows)
		return bytes.Count(rows.Bytes(), []byte("\n")), err
	})
}

// askHouseholds returns the average time to find one group. queries is the number of
// random members that each run asks for.
func (b *bench) askHouseholds(ctx context.Context, h households, queries int, groupSize func(member string) (int, error)) (time.Duration, error) {
	random := rand.New(rand.NewPCG(2, 0))
	m, err := b.measure(ctx, contestant{run: func(context.Context, bool) (rig.Outcome, error) {
		names := make([]string, queries)
		for i := range names {
			names[i] = account(random.IntN(int(h)))
		}
		start := time.Now()
		for _, name := range names {
			if size, err := groupSize(name); err != nil || size != householdSize {
				return rig.Outcome{}, cmp.Or(err, fmt.Errorf("the group of %s has %d members", name, size))
			}
		}
		return rig.Outcome{Total: time.Since(start)}, nil
	}})
	if err != nil {
		return 0, err
	}
	return m.Total / time.Duration(queries), nil
}

const householdSize = 4

func account(n int) string { return fmt.Sprintf("acct-%012x", uint64(n)*0x9e3779b97f4b&(1<<48-1)) }

// households is a generated relation, given by its number of members. Each member has one
// key of its own, and one that it shares with its household.
type households int

// tuples yields the tuples in batches, in random order.
func (h households) tuples(yield func(xs, ys []string) bool) {
	for batch := range slices.Chunk(rand.New(rand.NewPCG(1, 0)).Perm(2*int(h)), 4096) {
		xs, ys := make([]string, len(batch)), make([]string, len(batch))
		for i, n := range batch {
			xs[i], ys[i] = account(n/2), "own-"+strconv.Itoa(n/2)
			if n%2 == 1 {
				ys[i] = "home-" + strconv.Itoa(n/2/householdSize)
			}
		}
		if !yield(xs, ys) {
			return
		}
	}
}
