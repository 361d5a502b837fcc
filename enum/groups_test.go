package enum_test

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"math/rand/v2"
	"runtime/debug"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/enum"
	"github.com/costar-db/costar/internal/kernel/keytext"
	"github.com/costar-db/costar/internal/testkit/realdata"
)

// A naiveGraph has every pair of a query, computed by brute force.
type naiveGraph struct {
	keysOf   map[string][]string // the non-ignored keys of every member
	degree   map[string]int
	partners map[string][]string
}

func (db database) graph(q enum.Query) naiveGraph {
	g := naiveGraph{map[string][]string{}, map[string]int{}, map[string][]string{}}
	tuples := db.inputs(q)[0]
	for _, u := range tuples {
		g.degree[u.y]++
		g.keysOf[u.x] = nil
	}
	for _, u := range tuples {
		if !isOtherKind(q, u.y) && !slices.Contains(q.SkipKeys, u.y) && (q.MaxDegree == 0 || g.degree[u.y] <= q.MaxDegree) {
			g.keysOf[u.x] = append(g.keysOf[u.x], u.y)
		}
	}
	for a := range g.keysOf {
		for b := range g.keysOf {
			shared := len(g.shared(a, b))
			if a != b && shared >= max(q.MinShared, 1) && reaches(shared, len(g.keysOf[a])+len(g.keysOf[b])-shared, q.MinJaccard) {
				g.partners[a] = append(g.partners[a], b)
			}
		}
	}
	return g
}

func (g naiveGraph) shared(a, b string) (keys []string) {
	for _, key := range g.keysOf[a] {
		if slices.Contains(g.keysOf[b], key) {
			keys = append(keys, key)
		}
	}
	return keys
}

// distances returns the length of the shortest chain from a member to each member of its
// group.
func (g naiveGraph) distances(from string) map[string]int {
	if _, isMember := g.keysOf[from]; !isMember {
		return nil
	}
	distance := map[string]int{from: 0}
	for queue := []string{from}; len(queue) > 0; queue = queue[1:] {
		for _, next := range g.partners[queue[0]] {
			if _, seen := distance[next]; !seen {
				distance[next], queue = distance[queue[0]]+1, append(queue, next)
			}
		}
	}
	return distance
}

// groups returns the answer with each group sorted, the largest first.
func (g naiveGraph) groups(q enum.GroupQuery) (groups [][]string) {
	least := cmp.Or(q.MinSize, 2)
	if q.Member != "" {
		least = q.MinSize
	}
	for member := range g.keysOf {
		group := slices.Sorted(maps.Keys(g.distances(member)))
		if member == cmp.Or(q.Member, group[0]) && len(group) >= least && len(group) <= cmp.Or(q.MaxSize, len(group)) {
			groups = append(groups, group)
		}
	}
	slices.SortFunc(groups, largestFirst)
	return groups[:min(len(groups), cmp.Or(q.Top, len(groups)))]
}

func largestFirst(a, b []string) int { return cmp.Or(len(b)-len(a), strings.Compare(a[0], b[0])) }

func (w *world) groups(t require.TestingT, q enum.GroupQuery) *enum.Groups {
	snap := w.store.Snapshot()
	defer snap.Close()
	groups, err := enum.FindGroups(context.Background(), snap, q)
	require.NoError(t, err)
	return groups
}

func (w *world) link(t require.TestingT, q enum.Query, from, to string) enum.Link {
	snap := w.store.Snapshot()
	defer snap.Close()
	link, err := enum.FindLink(context.Background(), snap, enum.LinkQuery{Query: q, From: from, To: to})
	require.NoError(t, err)
	return link
}

// anyName returns names of three kinds: short ones, ones that are stored packed, and
// ones with a long common prefix.
func anyName(n int) string {
	if n%4 == 1 {
		return fmt.Sprintf("%016x", uint64(n)*0x9e3779b97f4a7c15)
	}
	return value(n)
}

func anyKey(n int) string {
	if n%3 == 0 {
		return anyName(n)
	}
	return keytext.Join([]string{[]string{1: "email", 2: "phone"}[n%3], strconv.Itoa(n)})
}

// forEachGraph checks a property between rounds of inserts and deletes, under random filters.
func forEachGraph(t *testing.T, property func(t *rapid.T, h history, w *world, q enum.Query)) {
	rapid.Check(t, func(t *rapid.T) {
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		h, w := history{random, 1 + random.IntN(90), 1 + random.IntN(1+random.IntN(90))}, newWorld()
		w.insert("r", "0", "0")
		for range 3 {
			for range h.IntN(1 + h.members*h.IntN(4)) {
				w.insert("r", anyName(h.IntN(h.members)), anyKey(h.IntN(1+h.IntN(h.keys))))
			}
			// Keys with dozens of members take another path in the search.
			for range h.IntN(2) * h.IntN(4*h.members) {
				w.insert("r", anyName(h.IntN(h.members)), anyKey(h.IntN(3)))
			}
			tuples := slices.SortedFunc(maps.Keys(w.model["r"]), func(a, b tuple) int { return strings.Compare(a.x+" "+a.y, b.x+" "+b.y) })
			for _, u := range tuples {
				if h.IntN(4) == 0 {
					w.delete("r", u.x, u.y)
				}
			}
			for range 3 {
				property(t, h, w, h.pairFilters())
			}
		}
	})
}

func (h history) pairFilters() enum.Query {
	q := enum.Query{Relations: []enum.Input{{Name: "r", Flip: h.IntN(6) == 0}}}
	if h.IntN(2) == 0 {
		q.MaxDegree = 1 + h.IntN(1+h.IntN(h.members))
	}
	if h.IntN(3) == 0 {
		q.SkipKeys = []string{anyKey(h.IntN(2)), anyKey(h.IntN(h.keys)), "absent"}
	}
	if h.IntN(3) == 0 {
		q.MinShared = 1 + h.IntN(4)
	}
	if h.IntN(3) == 0 {
		q.MinJaccard = someJaccard(h.Rand)
	}
	if h.IntN(4) == 0 {
		q.Kinds = []string{"email", "phone", "absent"}[h.IntN(2):][:1+h.IntN(2)]
	}
	return q
}

func TestGroupsMatchTheOracle(t *testing.T) {
	forEachGraph(t, func(t *rapid.T, h history, w *world, pairs enum.Query) {
		sometimes := func(n int) int { return h.IntN(2) * h.IntN(n+1) }
		q := enum.GroupQuery{Query: pairs, MinSize: sometimes(3)}
		q.Top = sometimes(4)
		if h.IntN(3) == 0 {
			q.Member = anyName(h.IntN(h.members + 1))
		}
		if h.IntN(4) == 0 {
			q.MaxSize = 3 + h.IntN(5)
		}
		found := w.groups(t, q)
		got := slices.Collect(found.All())
		for _, group := range got {
			slices.Sort(group[1:])
		}
		if q.Top == 0 {
			slices.SortFunc(got, largestFirst)
		}
		require.Equal(t, w.model.graph(pairs).groups(q), got, "%+v", q)
		require.Len(t, got, found.Len())
	})
}

func TestALinkIsAShortestChainThroughTheRarestKeys(t *testing.T) {
	forEachGraph(t, func(t *rapid.T, h history, w *world, q enum.Query) {
		g := w.model.graph(q)
		members := append(slices.Sorted(maps.Keys(g.keysOf)), "absent")
		for range 8 {
			from, to := members[h.IntN(len(members))], members[h.IntN(len(members))]
			link := w.link(t, q, from, to)
			distance, linked := g.distances(from)[to]
			if !linked {
				require.Nil(t, link.Members)
				continue
			}
			require.Len(t, link.Members, distance+1, "%+v", q)
			require.Len(t, link.Keys, distance)
			require.Equal(t, []string{from, to}, []string{link.Members[0], link.Members[distance]})
			for i, key := range link.Keys {
				require.Contains(t, g.partners[link.Members[i]], link.Members[i+1])
				require.Equal(t, slices.MinFunc(g.shared(link.Members[i], link.Members[i+1]), func(a, b string) int {
					return cmp.Or(g.degree[a]-g.degree[b], strings.Compare(a, b))
				}), key)
			}
		}
	})
}

// largeWorld returns a world with many members, which are named by their numbers and have the
// given keys.
func largeWorld(t *testing.T, members int, keysOf func(member int) []int) *world {
	var builder bihash.Builder
	var xs, ys []string
	for member := range members {
		for _, key := range keysOf(member) {
			xs, ys = append(xs, strconv.Itoa(member)), append(ys, strconv.Itoa(key))
		}
	}
	builder.AddTuples(xs, ys)
	tuples, err := builder.Build()
	require.NoError(t, err)
	w := newWorld()
	w.store.Update(1, func(tx *dynamic.Tx) { tx.Put("r", tuples) })
	return w
}

func million() int {
	if testing.Short() {
		return 70_000 // more than the number of steps between two checks of the context
	}
	return 1_000_000
}

func requireOneGroup(t *testing.T, groups *enum.Groups, size int) {
	require.Equal(t, 1, groups.Len())
	for members := range groups.IDs() {
		require.Equal(t, size, len(members)) //nolint:testifylint // Len would print them all.
		require.Equal(t, "0", groups.Values().Value(members[0]))
	}
}

func TestALongChainNeedsNoDeepStack(t *testing.T) {
	n := million()
	w := largeWorld(t, n, func(member int) []int { return []int{member, member + 1} })
	defer debug.SetMaxStack(debug.SetMaxStack(1 << 20))
	q := enum.Query{Relations: over("r")}
	link := w.link(t, q, "0", strconv.Itoa(n-1))
	assert.Equal(t, []int{n, n - 1}, []int{len(link.Members), len(link.Keys)})
	for _, q.Member = range []string{"", "777"} {
		requireOneGroup(t, w.groups(t, enum.GroupQuery{Query: q}), n)
	}
}

func TestTheWorkForAHugeKeyIsLinearInItsMembers(t *testing.T) {
	n := million()
	w := largeWorld(t, n, func(int) []int { return []int{1, 2} })
	for _, q := range []enum.Query{{}, {Member: "777"}, {MinShared: 2}, {MinJaccard: 0.8}} {
		q.Relations = over("r")
		groups := w.groups(t, enum.GroupQuery{Query: q})
		requireOneGroup(t, groups, n)
		assert.Less(t, groups.Steps(), uint64(10*n), "%+v", q)
	}
	assert.Less(t, w.link(t, enum.Query{Relations: over("r")}, "5", "777").Steps, uint64(10), "the two walks meet at a key")

	snap := w.store.Snapshot()
	defer snap.Close()
	for _, q := range []enum.Query{{Relations: over("r")}, {Relations: over("r"), MinShared: 2}} {
		ctx := &countdownContext{Context: t.Context()}
		ctx.left.Store(1)
		_, err := enum.FindGroups(ctx, snap, enum.GroupQuery{Query: q})
		require.ErrorIs(t, err, context.Canceled)
	}
}

func TestGroupsAreNamedAfterTheirSmallestMember(t *testing.T) {
	const n = 70_000
	random := rand.New(rand.NewPCG(1, 0))
	w := largeWorld(t, n, func(int) []int { return []int{random.IntN(1 << random.IntN(16))} })
	members := 0
	for group := range w.groups(t, enum.GroupQuery{Query: enum.Query{Relations: over("r")}, MinSize: 1}).All() {
		require.Equal(t, slices.Min(group), group[0])
		members += len(group)
	}
	assert.Equal(t, n, members)
}

func TestMinJaccardSkipsThePairsThatShareOnlyAHub(t *testing.T) {
	// Each member has three keys, one of which is the hub. Only the first four share a
	// second key.
	const n = 50_000
	w := largeWorld(t, n, func(member int) []int { return []int{-1, max(member, 3)} })
	groups := w.groups(t, enum.GroupQuery{Query: enum.Query{Relations: over("r"), MinJaccard: 0.5}})
	requireOneGroup(t, groups, 4)
	assert.Less(t, groups.Steps(), uint64(10*n))
}

func TestOneGroupOrLinkReadsOnlyNearbyTuples(t *testing.T) {
	// Each set of four members shares two keys, and all but the first four share one
	// more.
	w := largeWorld(t, 200_000, func(member int) []int { return []int{member / 4 * 2, member/4*2 + 1, -1 - min(member/4, 1)} })
	for _, minShared := range []int{1, 2} {
		q := enum.Query{Relations: over("r"), MinShared: minShared}
		assert.Less(t, allocated(func() {
			link := w.link(t, q, "199999", "2")
			assert.Nil(t, link.Members)
			assert.Less(t, link.Steps, uint64(100))
			q.Member = "3"
			groups := w.groups(t, enum.GroupQuery{Query: q})
			requireOneGroup(t, groups, 4)
			assert.Less(t, groups.Steps(), uint64(100))
		}), int64(16<<10))
	}
}

func TestALinkStopsWhenTheContextEnds(t *testing.T) {
	snap := largeWorld(t, 100_000, func(member int) []int { return []int{member, member + 1} }).store.Snapshot()
	defer snap.Close()
	ctx := &countdownContext{Context: t.Context()}
	ctx.left.Store(2)
	_, err := enum.FindLink(ctx, snap, enum.LinkQuery{Query: enum.Query{Relations: over("r")}, From: "0", To: "99999"})
	require.ErrorIs(t, err, context.Canceled)
}

func TestGroupsRefuseParametersThatDoNotDefineAPair(t *testing.T) {
	r := over("r")
	for param, q := range map[string]interface{ Validate() error }{
		"relation":     enum.GroupQuery{Query: enum.Query{Relations: over("r", "s")}},
		"k":            enum.GroupQuery{Query: enum.Query{Relations: r, K: 3}},
		"combinations": enum.GroupQuery{Query: enum.Query{Relations: r, Combinations: true}},
		"max_degree":   enum.GroupQuery{Query: enum.Query{Relations: r, MaxDegree: -1}},
		"min_size":     enum.GroupQuery{Query: enum.Query{Relations: r}, MinSize: -1},
		"max_size":     enum.GroupQuery{Query: enum.Query{Relations: r}, MinSize: 5, MaxSize: 4},
		"member":       enum.LinkQuery{Query: enum.Query{Relations: r, Member: "a"}, From: "a", To: "b"},
		"to":           enum.LinkQuery{Query: enum.Query{Relations: r}, From: "a"},
	} {
		var refusal *enum.ParamError
		require.ErrorAs(t, q.Validate(), &refusal, param)
		assert.Equal(t, param, refusal.Param)
	}
}

func TestGroupsOfRealRelationsMatchKnownResults(t *testing.T) {
	worlds := map[string]*world{}
	for _, want := range realdata.Groups(t) {
		data, filter := want[0], want[1]
		if worlds[data] == nil {
			worlds[data], _ = realWorld(t, data)
		}
		q := enum.GroupQuery{Query: enum.Query{Relations: over("r")}}
		switch name, number, _ := strings.Cut(filter, "="); name {
		case "max_degree":
			q.MaxDegree, _ = strconv.Atoi(number)
		case "min_shared":
			q.MinShared, _ = strconv.Atoi(number)
		case "min_jaccard":
			q.MinJaccard, _ = strconv.ParseFloat(number, 64)
		}
		groups := slices.Collect(worlds[data].groups(t, q).All())
		q.Top = 1
		largest := slices.Collect(worlds[data].groups(t, q).All())[0]
		assert.Equal(t, want, []string{
			data, filter, strconv.Itoa(len(groups)), strconv.Itoa(len(slices.Concat(groups...))), strconv.Itoa(len(largest)), largest[0],
		})
	}
}
