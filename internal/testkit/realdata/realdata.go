// Package realdata reads real relations from the folder that the environment variable
// COSTAR_TESTDATA names. If the variable is not set, every function skips the test.
package realdata

import (
	"compress/gzip"
	"encoding/csv"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// Open opens a file in the folder, and closes it when the test ends.
func Open(t testing.TB, name string) *os.File {
	folder := os.Getenv("COSTAR_TESTDATA")
	if folder == "" {
		t.Skip("COSTAR_TESTDATA does not name the folder of real relations")
	}
	file, err := os.Open(filepath.Join(folder, name))
	require.NoError(t, err)
	t.Cleanup(func() { file.Close() })
	return file
}

// Tuples returns the rows of a relation, each a member and the parts of its key.
func Tuples(t testing.TB, relation string) [][]string {
	if relation == "davis" {
		return table(t, "davis.csv", ',')
	}
	return table(t, relation+".csv.gz", ',')
}

// Figures returns the statistics that DuckDB computed for a relation or a file, by name.
func Figures(t testing.TB, data string) map[string]string {
	figures := map[string]string{}
	for _, row := range table(t, "expected.tsv", '\t') {
		if row[0] == data {
			figures[row[1]] = row[2]
		}
	}
	require.NotEmpty(t, figures)
	return figures
}

// Groups returns the expected results of group queries. Each row has a relation, a filter
// or "-", the numbers of groups and of their members, and the size and name of the largest group.
func Groups(t testing.TB) [][]string { return table(t, "groups.tsv", '\t') }

// table returns the rows of a file, without its header.
func table(t testing.TB, name string, separator rune) [][]string {
	var text io.Reader = Open(t, name)
	if strings.HasSuffix(name, ".gz") {
		var err error
		text, err = gzip.NewReader(text)
		require.NoError(t, err)
	}
	reader := csv.NewReader(text)
	reader.Comma = separator
	rows, err := reader.ReadAll()
	require.NoError(t, err)
	return rows[1:]
}
