package main

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"time"

	"github.com/costar-db/costar/bench/internal/rig"
	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/enum"
)

// oneGroup asks for the groups of random members, in a small relation and a large one.
func (b *bench) oneGroup(ctx context.Context) error {
	const asked = 10_000
	lines, small := [][]string{{"Tuples", "One group of four", "Against the smallest"}}, time.Duration(0)
	for _, tuples := range []int{b.scaled(100_000), b.scaled(10_000_000)} {
		snapshot, members, err := households(tuples)
		if err != nil {
			return err
		}
		random := rand.New(rand.NewPCG(2, 0))
		m, err := b.measure(ctx, contestant{run: func(ctx context.Context, _ bool) (rig.Outcome, error) {
			names := make([]string, asked)
			for i := range names {
				names[i] = account(random.IntN(members))
			}
			q, start := enum.GroupQuery{Query: selfJoin("r")}, time.Now()
			for _, q.Member = range names {
				groups, err := enum.FindGroups(ctx, snapshot, q)
				if err != nil {
					return rig.Outcome{}, err
				}
				if found := slices.Collect(groups.All()); len(found) != 1 || len(found[0]) != householdSize {
					return rig.Outcome{}, fmt.Errorf("the group of %s is %v", q.Member, found)
				}
			}
			return rig.Outcome{Rows: asked, Total: time.Since(start)}, nil
		}})
		if snapshot.Close(); err != nil {
			return err
		}
		small = cmp.Or(small, m.Total)
		lines = append(lines, []string{rig.Count(uint64(tuples)), rig.Duration(m.Total / asked), rig.Times(float64(m.Total) / float64(small))})
	}
	rig.Table(b.out, "One small group", lines)
	return nil
}

const householdSize = 4

func account(n int) string { return fmt.Sprintf("acct-%012x", uint64(n)*0x9e3779b97f4b&(1<<48-1)) }

// households has members with a key of their own and one of their household's,
// which arrive in random order.
func households(tuples int) (_ *dynamic.Snapshot, members int, err error) {
	members = tuples / 2 / householdSize * householdSize
	var builder bihash.Builder
	builder.Expect(members, 2*members)
	for batch := range slices.Chunk(rand.New(rand.NewPCG(1, 0)).Perm(2*members), 4096) {
		xs, ys := make([]string, len(batch)), make([]string, len(batch))
		for i, n := range batch {
			xs[i], ys[i] = account(n/2), "own-"+strconv.Itoa(n/2)
			if n%2 == 1 {
				ys[i] = "home-" + strconv.Itoa(n/2/householdSize)
			}
		}
		builder.AddTuples(xs, ys)
	}
	relation, err := builder.Build()
	if err != nil {
		return nil, 0, err
	}
	store := dynamic.New()
	store.Update(1, func(tx *dynamic.Tx) { tx.Put("r", relation) })
	return store.Snapshot(), members, nil
}
