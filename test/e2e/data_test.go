package e2e

import (
	"bufio"
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/testkit/realdata"
)

var relations = []string{"davis", "openflights", "lahman", "threads-math", "mushroom", "mushroom-rare"}

// readRelation returns the rows of a relation. Each row is a member followed by the parts of
// its key.
func readRelation(t *testing.T, name string) [][]string {
	if testing.Short() && name != "davis" && name != "openflights" {
		t.Skip("a large relation is left out with -short")
	}
	return realdata.Tuples(t, name)
}

// digest returns the SHA-256 of an answer's "x1,x2" lines, sorted by bytes. It
// holds four bytes for each row, and needs values that CSV does not quote.
func (d *deployment) digest(t *testing.T, req api.Request, tuples [][]string) string {
	rank := map[string]uint32{}
	for _, tuple := range tuples {
		rank[tuple[0]] = 0
	}
	members := slices.Sorted(maps.Keys(rank))
	for i, member := range members {
		rank[member] = uint32(i)
	}

	req.Format, req.Raw = api.CSV, true
	stream, err := d.Stream(t.Context(), req)
	require.NoError(t, err)
	defer stream.Close()
	lines := bufio.NewScanner(bufio.NewReaderSize(stream, 1<<20))
	require.True(t, lines.Scan(), "the header")
	partners := make([][]uint32, len(members))
	for lines.Scan() {
		x1, x2, _ := bytes.Cut(lines.Bytes(), []byte(","))
		first, firstKnown := rank[string(x1)]
		second, secondKnown := rank[string(x2)]
		if !firstKnown || !secondKnown {
			t.Fatalf("the row %q has an unknown member", lines.Text())
		}
		partners[first] = append(partners[first], second)
	}
	require.NoError(t, lines.Err())

	hash := sha256.New()
	// The comma affects the sort order: "a b," sorts before "a,".
	byLine := slices.SortedFunc(slices.Values(members), func(a, b string) int { return strings.Compare(a+",", b+",") })
	var text []byte
	for _, x1 := range byLine {
		seconds := partners[rank[x1]]
		slices.Sort(seconds)
		text = text[:0]
		for _, second := range seconds {
			text = append(append(append(append(text, x1...), ','), members[second]...), '\n')
		}
		hash.Write(text)
	}
	return hex.EncodeToString(hash.Sum(nil))
}
