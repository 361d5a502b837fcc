package e2e

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/client"
	"github.com/costar-db/costar/enum"
)

// onKey returns rows in which each of the members has the given key.
func onKey(key string, members ...string) (rows [][]string) {
	for _, member := range members {
		rows = append(rows, []string{member, key})
	}
	return rows
}

func numbers(n int) []string {
	texts := make([]string, n)
	for i := range texts {
		texts[i] = strconv.Itoa(i)
	}
	return texts
}

func TestSmallCases(t *testing.T) {
	d := deploy(t)
	// checkBoth checks an answer over HTTP and over NATS requests.
	checkBoth := func(t *testing.T, relation, params, fields string, want ...string) {
		assert.Equal(t, want, d.rows(t, d.request(t, relation, params)))
		paged, _ := d.pagedRows(t, fmt.Sprintf(`{"relation":%q,"min_seq":%d,%s}`, relation, d.seq, fields))
		assert.Equal(t, want, paged)
	}

	t.Run("three members on one key give three combinations", func(t *testing.T) {
		d.send(t, "three", "insert", onKey("k", "c", "a", "b"))
		checkBoth(t, "three", "combinations", `"combinations":true`, "a,b", "a,c", "b,c")
	})

	t.Run("two members that share three keys give one row", func(t *testing.T) {
		d.send(t, "shared", "insert", [][]string{{"a", "1"}, {"a", "2"}, {"a", "3"}, {"b", "3"}, {"b", "2"}, {"b", "1"}, {"b", "4"}})
		var rows []enum.Row
		for row, err := range d.Query(t.Context(), d.request(t, "shared", "combinations min_jaccard=0.75 with=shared,keys,jaccard,cosine,overlap")) {
			require.NoError(t, err)
			rows = append(rows, row)
		}
		assert.Equal(t, []enum.Row{{
			Members: []string{"a", "b"}, Shared: 3, Keys: []string{"1", "2", "3"}, Jaccard: 0.75, Cosine: 3 / math.Sqrt(12), Overlap: 1,
		}}, rows)
	})

	t.Run("a pair stays when its hub is skipped, if it shares another key", func(t *testing.T) {
		d.send(t, "hub", "insert", append(onKey("five", "a", "b", "c", "d", "e"), onKey("two", "a", "b")...))
		checkBoth(t, "hub", "combinations max_degree=3", `"combinations":true,"max_degree":3`, "a,b")
	})

	t.Run("keys are text", func(t *testing.T) {
		d.publish(t, "text", `[{"op":"insert","x":"a","y":"007"}, {"op":"insert","x":"b","y":7}, {"op":"insert","x":"c","y":"7"},
			{"op":"insert","x":"d","y":9007199254740992}, {"op":"insert","x":"e","y":9007199254740993}]`)
		checkBoth(t, "text", "combinations", `"combinations":true`, "b,c")
	})

	t.Run("a giant hub is counted and sampled without being listed", func(t *testing.T) {
		d.send(t, "giant", "insert", onKey("k", numbers(100_000)...))
		for params, want := range map[string]string{"combinations": "4999950000", "k=8": "1" + strings.Repeat("0", 40)} {
			count, err := d.Count(t.Context(), d.request(t, "giant", params))
			require.NoError(t, err)
			assert.Equal(t, want, count.Count.String())
		}
		assert.Len(t, d.rows(t, d.request(t, "giant", "limit=10")), 10)
	})

	t.Run("an unknown member has no rows", func(t *testing.T) {
		d.send(t, "known", "insert", onKey("k", "a", "b"))
		checkBoth(t, "known", "member=nobody", `"member":"nobody"`)
	})
}

func TestBadEventsAreListedAndTheirNeighboursApply(t *testing.T) {
	d := deploy(t)
	bad := []string{
		`{"op":"insert","x":`,
		`{"op":"upsert","x":"z","y":"k"}`,
		`{"op":"insert","x":"z","y":null}`,
		`{"op":"insert","x":"","y":"k"}`,
		"{\"op\":\"insert\",\"x\":\"\xff\",\"y\":\"k\"}",
		`{"op":"insert","y":"k","x":"` + strings.Repeat("z", api.MaxValueBytes+1) + `"}`,
		`{"op":"insert","x":"z","y":` + strings.Repeat("[", 100_000),
	}
	for i, line := range bad {
		d.publish(t, "r", fmt.Sprintf(`{"op":"insert","x":"a","y":%d}`+"\n%s\n"+`{"op":"insert","x":"b","y":%[1]d}`, i, line))
	}
	assert.Equal(t, 2*len(bad), d.stats(t, "r").Tuples)
	answer, err := d.Rejected(t.Context())
	require.NoError(t, err)
	require.Len(t, answer.Rejected, len(bad))
	for _, rejection := range answer.Rejected {
		assert.Equal(t, "r", rejection.Relation)
		assert.Equal(t, 2, rejection.Line)
		assert.NotEmpty(t, rejection.Cause)
	}
}

func TestAwkwardValuesComeBackUnchanged(t *testing.T) {
	d := deploy(t)
	var want []client.Tuple
	for _, text := range []string{`"`, `\`, "a,b", "line\r\nbreak", "\x00\x1b[2J", " padded ", "=1+1", "東京", "<b>&", "a+b%20&c=d", "\u2028"} {
		want = append(want, client.Tuple{X: text, Y: api.Key(text, "2")})
		_, err := d.Insert(t.Context(), "r", text, api.Key(text, "2"))
		require.NoError(t, err)

		req := client.From("r")
		req.Member = text
		assert.Equal(t, []string{text + "," + text}, d.rows(t, req))
	}
	var got []client.Tuple
	for tuple, err := range d.Tuples(t.Context(), client.From("r")) {
		require.NoError(t, err)
		got = append(got, tuple)
	}
	assert.ElementsMatch(t, want, got)

	degrees, err := d.Degrees(t.Context(), client.From("r"))
	require.NoError(t, err)
	assert.Equal(t, []api.DegreeCount{{Degree: 1, Keys: len(want)}}, degrees.Degrees)
}

func TestPartsOfAPinAddUpWhileWritesGoOn(t *testing.T) {
	d := deploy(t)
	d.send(t, "r", "insert", onKey("k", numbers(30)...))
	whole := d.rows(t, d.request(t, "r", ""))
	require.Len(t, whole, 900)
	pin, err := d.Pin(t.Context(), 0)
	require.NoError(t, err)

	var parts []string
	req := client.From("r")
	req.Snapshot = pin.ID
	for i := 1; i <= 3; i++ {
		_, err := d.Delete(t.Context(), "r", strconv.Itoa(i), "k")
		require.NoError(t, err)
		req.Part = enum.Part{Index: i, Of: 3}
		parts = append(parts, d.rows(t, req)...)
	}
	assert.ElementsMatch(t, whole, parts)
	assert.Len(t, d.rows(t, client.From("r")), 27*27)
}
