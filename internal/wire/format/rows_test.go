package format

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/enum"
	"github.com/costar-db/costar/internal/kernel/tuning"
	"github.com/costar-db/costar/internal/testkit/generate"
)

func snapshotOf(t *testing.T, tuples generate.Relation) *dynamic.Snapshot {
	store := dynamic.New()
	store.Update(1, func(tx *dynamic.Tx) {
		tx.Insert("r", "leaves an unused id", "behind")
		for x, y := range tuples.All() {
			tx.Insert("r", x, y)
		}
		tx.DeleteKey("r", "behind")
	})
	snapshot := store.Snapshot()
	t.Cleanup(snapshot.Close)
	return snapshot
}

func TestRowsAgreeWithTheEnumerationsOwnText(t *testing.T) {
	snapshot := snapshotOf(t, generate.Uniform(1000).WithHub(40).Generate(1))
	r := []enum.Input{{Name: "r"}}
	for name, q := range map[string]enum.Query{
		"pairs":    {Relations: r},
		"triples":  {Relations: r, K: 3, Combinations: true},
		"evidence": {Relations: r, With: []enum.Evidence{enum.Keys, enum.Jaccard, enum.Shared}},
		"top":      {Relations: r, Top: 3, By: enum.Jaccard},
		"no rows":  {Relations: r, Member: "nobody"},
	} {
		plan, err := enum.NewPlan(t.Context(), snapshot, q)
		require.NoError(t, err)
		start := func() *enum.Enumeration {
			e, err := plan.Start(t.Context())
			require.NoError(t, err)
			return e
		}
		var want []record
		for row := range start().Rows() {
			var r record
			for c, member := range row.Members {
				*r.member(c) = member
			}
			if q.With != nil {
				r.Shared, r.Jaccard, r.Keys = int64(row.Shared), row.Jaccard, slices.Clone(row.Keys)
			}
			want = append(want, r)
		}
		for _, f := range formats {
			t.Run(name+"/"+string(f), func(t *testing.T) {
				var out bytes.Buffer
				result, err := Rows(t.Context(), &out, start(), Options{Format: f, Lanes: enum.MaxLanes})
				require.NoError(t, err)
				assert.EqualValues(t, len(want), result.Rows)
				assert.True(t, slices.Equal(sortedTexts(want), sortedTexts(decode(t, f, Columns(q), out.Bytes()))))
			})
		}
	}
}

func TestTuples(t *testing.T) {
	// A member has more keys than fit in a run.
	tuples := generate.Regular(3, 3000, 2).Generate(1)
	var want []record
	for x, y := range tuples.All() {
		want = append(want, record{X1: x, X2: y})
	}
	assertTuples(t, snapshotOf(t, tuples), want)
}

func assertTuples(t *testing.T, snapshot *dynamic.Snapshot, want []record) {
	relation, _ := snapshot.Relation("r")
	for _, f := range formats {
		var out bytes.Buffer
		result, err := TupleRows{Relation: relation}.Write(t.Context(), &out, Options{Format: f, Raw: true})
		require.NoError(t, err)
		assert.EqualValues(t, len(want), result.Rows)
		asRows := bytes.ReplaceAll(bytes.ReplaceAll(out.Bytes(), []byte(`{"x":`), []byte(`{"x1":`)), []byte(`,"y":`), []byte(`,"x2":`))
		assert.Equal(t, sortedTexts(want), sortedTexts(decode(t, f, []string{"x", "y"}, asRows)))
	}
}

func sortedTexts(records []record) (texts []string) {
	for _, r := range records {
		texts = append(texts, fmt.Sprint(r))
	}
	slices.Sort(texts)
	return texts
}

// Short runs never cause the table of a large dictionary to be built, so all of these rows
// are encoded in batches.
func TestShortRunsOverALargeDictionary(t *testing.T) {
	defer func(values int) { tuning.CachedEscapedValues = values }(tuning.CachedEscapedValues)
	tuning.CachedEscapedValues = 0
	const keys = 4000
	var tuples generate.Relation
	want := []string{"x1,x2"}
	for y := range uint32(keys) {
		tuples = append(tuples, generate.Tuple{X: y, Y: y}, generate.Tuple{X: y + keys, Y: y})
		a, b := generate.Member(y), generate.Member(y+keys)
		want = append(want, a+","+a, a+","+b, b+","+a, b+","+b)
	}
	plan, err := enum.NewPlan(t.Context(), snapshotOf(t, tuples), enum.Query{Relations: []enum.Input{{Name: "r"}}, Algorithm: enum.AlgorithmScan})
	require.NoError(t, err)
	e, err := plan.Start(t.Context())
	require.NoError(t, err)
	var out strings.Builder
	_, err = Rows(t.Context(), &out, e, Options{Format: api.CSV, Lanes: 2})
	require.NoError(t, err)
	got := strings.Fields(out.String())
	slices.Sort(want)
	slices.Sort(got)
	assert.True(t, slices.Equal(want, got))
}

// isPlain tests eight bytes at a time, so the position and the length both matter.
func TestASpecialCharacterIsEscapedAtEveryPosition(t *testing.T) {
	store, want := dynamic.New(), []record{}
	store.Update(1, func(tx *dynamic.Tx) {
		for _, special := range ",\"\\\n\t\x1f é" {
			for length := range 18 {
				for at := range length + 1 {
					value := strings.Repeat("a", at) + string(special) + strings.Repeat("z", length-at)
					tx.Insert("r", value, "k")
					want = append(want, record{X1: value, X2: "k"})
				}
			}
		}
	})
	snapshot := store.Snapshot()
	defer snapshot.Close()
	assertTuples(t, snapshot, want)
}
