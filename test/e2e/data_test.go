package e2e

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"encoding/csv"
	"encoding/hex"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/api"
)

var relations = []string{"davis", "openflights", "lahman", "threads-math", "mushroom", "mushroom-rare"}

func openData(t *testing.T, name string) *os.File {
	dir := os.Getenv("COSTAR_TESTDATA")
	if dir == "" {
		t.Skip("set COSTAR_TESTDATA to the folder of real relations")
	}
	file, err := os.Open(filepath.Join(dir, name))
	require.NoError(t, err)
	t.Cleanup(func() { file.Close() })
	return file
}

// readRelation returns rows of a member and the parts of its key.
func readRelation(t *testing.T, name string) [][]string {
	var text io.Reader
	switch {
	case name == "davis":
		text = openData(t, "davis.csv")
	case testing.Short() && name != "openflights":
		t.Skip("a large relation is left out with -short")
	default:
		var err error
		text, err = gzip.NewReader(openData(t, name+".csv.gz"))
		require.NoError(t, err)
	}
	rows, err := csv.NewReader(text).ReadAll()
	require.NoError(t, err)
	return rows[1:]
}

// expected returns a data set's figures by name, as DuckDB computed them.
func expected(t *testing.T, data string) map[string]string {
	lines := csv.NewReader(openData(t, "expected.tsv"))
	lines.Comma = '\t'
	records, err := lines.ReadAll()
	require.NoError(t, err)
	figures := map[string]string{}
	for _, record := range records {
		if record[0] == data {
			figures[record[1]] = record[2]
		}
	}
	require.NotEmpty(t, figures)
	return figures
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
	// The comma takes part in the order: "a b," sorts before "a,".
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
