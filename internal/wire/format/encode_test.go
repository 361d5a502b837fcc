package format

import (
	"bytes"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/enum"
	"github.com/costar-db/costar/internal/kernel/tuning"
)

// awkwardText generates texts that need escaping, both shorter and longer than a slot.
// They have no CR LF, which encoding/csv reads as LF even in quotes.
var awkwardText = rapid.OneOf(
	rapid.StringMatching(`[a-z0-9]{1,20}`),
	rapid.StringOfN(rapid.RuneFrom([]rune("a1,\"\t\n\r \\=-'\x00\x1fé\u2028😀")), 1, 40, -1),
	rapid.Map(rapid.IntRange(1, api.MaxValueBytes), func(n int) string { return strings.Repeat(`"`, n) }),
).Filter(func(s string) bool { return !strings.Contains(s, "\r\n") })

// drawSource returns a source of random runs, and its rows.
func drawSource(t *rapid.T) (source, []record) {
	sides := []*words{
		{texts: rapid.SliceOfN(awkwardText, 8, 40).Draw(t, "left")},
		{texts: rapid.SliceOfN(awkwardText, 8, 8).Draw(t, "right")},
	}
	var values []dictionary
	for range rapid.IntRange(2, 8).Draw(t, "k") {
		values = append(values, sides[rapid.IntRange(0, 1).Draw(t, "side")])
	}
	var with []enum.Evidence
	if rapid.Bool().Draw(t, "evidence") {
		kinds := rapid.SampledFrom([]enum.Evidence{enum.Shared, enum.Keys, enum.Jaccard, enum.Cosine, enum.Overlap})
		with = rapid.SliceOfDistinct(kinds, rapid.ID).Draw(t, "with")
	}

	var runs []*enum.Run
	var rows []record
	id, k := rapid.Uint32Range(0, 7), len(values)
	for range rapid.IntRange(0, 12).Draw(t, "runs") {
		run := &enum.Run{
			Fixed:   rapid.SliceOfN(id, k, k).Draw(t, "fixed"),
			Varying: uint8(min(1<<rapid.IntRange(0, k).Draw(t, "varying"), 1<<k-1)),
			IDs:     rapid.SliceOfN(id, 0, 40).Draw(t, "ids"),
		}
		for _, varying := range run.IDs {
			var r record
			for c := range k {
				id := run.Fixed[c]
				if run.Varying&(1<<c) != 0 {
					id = varying
				}
				*r.member(c) = values[c].Value(id)
			}
			if slices.Contains(with, enum.Shared) {
				r.Shared = int64(rapid.Uint32().Draw(t, "shared"))
				run.Shared = append(run.Shared, uint32(r.Shared))
			}
			if slices.Contains(with, enum.Jaccard) {
				r.Jaccard = 1 / float64(rapid.IntRange(1, 1<<30).Draw(t, "union"))
				run.Jaccard = append(run.Jaccard, r.Jaccard)
			}
			if slices.Contains(with, enum.Cosine) {
				r.Cosine = 1 / float64(rapid.IntRange(1, 3).Draw(t, "mean"))
				run.Cosine = append(run.Cosine, r.Cosine)
			}
			if slices.Contains(with, enum.Overlap) {
				r.Overlap = 1 / float64(rapid.IntRange(1, 3).Draw(t, "smaller"))
				run.Overlap = append(run.Overlap, r.Overlap)
			}
			if slices.Contains(with, enum.Keys) {
				r.Keys = sides[0].texts[:varying+1]
				run.Keys = append(run.Keys, r.Keys)
			}
			rows = append(rows, r)
		}
		for _, e := range with {
			if scores, ok := map[enum.Evidence][]float64{enum.Jaccard: run.Jaccard, enum.Cosine: run.Cosine, enum.Overlap: run.Overlap}[e]; ok {
				run.Scores = append(run.Scores, scores)
			}
		}
		runs = append(runs, run)
	}
	return sourceOf(values, with, listed(runs...)), rows
}

func TestOtherReadersReadBackEveryRow(t *testing.T) {
	for _, f := range formats {
		t.Run(string(f), rapid.MakeCheck(func(t *rapid.T) {
			defer tuning.Randomize(rapid.Uint64().Draw(t, "thresholds"))()
			src, want := drawSource(t)
			var out bytes.Buffer
			result, err := write(t.Context(), &out, src, Options{Format: f, Raw: true, Lanes: 1})
			require.NoError(t, err)
			require.Equal(t, Result{Rows: uint64(len(want))}, result)
			require.Equal(t, want, decode(t, f, src.names, out.Bytes()))
		}))
	}
}

func TestFields(t *testing.T) {
	for value, want := range map[string]string{
		"plain": "plain", "in side": "in side", "a\tb": "a\tb", "'quoted": "'quoted", "a=b": "a=b", "é": "é",
		"a,b": `"a,b"`, `5"`: `"5"""`, "a\r\nb": "\"a\r\nb\"", " a": `" a"`, "a ": `"a "`, "a\u00a0": "\"a\u00a0\"",
		"-5": "-5", "+1.5e-3": "+1.5e-3", "-.5": "-.5", "007": "007",
		"=1+1": "'=1+1", "+a": "'+a", "-1+1": "'-1+1", "@bob": "'@bob", "-": "'-", "-Inf": "'-Inf", "＝A1": "'＝A1",
		"=F(1,2)": `"'=F(1,2)"`, " =1": `"' =1"`, "\tx": "\"'\tx\"", "\rx": "\"'\rx\"", "-1\n": "\"'-1\n\"",
	} {
		got, guarded := appendField(nil, value, ',', false)
		assert.Equal(t, want, string(got))
		assert.Equal(t, strings.Count(want, "'") > strings.Count(value, "'"), guarded, value)
	}
}

func TestGuardedCoversOnlyTheValuesThatWereWritten(t *testing.T) {
	values := &words{texts: []string{"a", "=b"}}
	// The first run causes the table to be built, so the second is written from it.
	plain := &enum.Run{Fixed: []uint32{0, 0}, Varying: 1 << 1, IDs: []uint32{0}}
	varying := &enum.Run{Fixed: []uint32{0, 0}, Varying: 1 << 1, IDs: []uint32{0, 1}}
	fixed := &enum.Run{Fixed: []uint32{1, 0}, Varying: 1 << 1, IDs: []uint32{0}}
	for name, c := range map[string]struct {
		runs    []*enum.Run
		options Options
		want    string
	}{
		"before the table": {[]*enum.Run{varying}, Options{}, "a,a\na,'=b\n"},
		"varying":          {[]*enum.Run{plain, varying}, Options{}, "a,a\na,a\na,'=b\n"},
		"fixed":            {[]*enum.Run{plain, fixed}, Options{}, "a,a\n'=b,a\n"},
		"in no row":        {[]*enum.Run{plain, plain}, Options{}, "a,a\na,a\n"},
		"past the limit":   {[]*enum.Run{plain, varying}, Options{Limit: new(2)}, "a,a\na,a\n"},
		"raw":              {[]*enum.Run{plain, varying}, Options{Raw: true}, "a,a\na,a\na,=b\n"},
	} {
		var out strings.Builder
		c.options.Format, c.options.Lanes = api.CSV, 1
		result, err := write(t.Context(), &out, sourceOf([]dictionary{values, values}, nil, listed(c.runs...)), c.options)
		require.NoError(t, err, name)
		assert.Equal(t, "x1,x2\n"+c.want, out.String(), name)
		assert.Equal(t, strings.Contains(c.want, "'"), result.Guarded, name)
	}
}

func TestAppendJSONRow(t *testing.T) {
	q := enum.Query{K: 2, With: []enum.Evidence{enum.Jaccard, enum.Keys, enum.Shared}}
	row := enum.Row{Members: []string{"a", `"b"`}, Shared: 2, Jaccard: 0.25, Keys: []string{"k", "l"}}
	assert.Equal(t, []string{"x1", "x2", "jaccard", "keys", "shared"}, Columns(q))
	assert.Equal(t, `>["a","\"b\"",0.25,["k","l"],2]`, string(AppendJSONRow([]byte(">"), enum.EvidenceColumns(q.With...), &row)))
}
