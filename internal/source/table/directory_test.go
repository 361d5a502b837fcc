package table

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func directoryOf(t *testing.T, paths ...string) string {
	root := filepath.Join(t.TempDir(), "above=ignored")
	for _, path := range paths {
		content := "a,b\n"
		if strings.Contains(path, "empty") {
			content = ""
		}
		path = filepath.Join(root, path)
		require.NoError(t, os.MkdirAll(filepath.Dir(path), 0o700))
		require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
	}
	return root
}

func TestDirectoryListsDataFilesWithTheirFolderColumns(t *testing.T) {
	root := directoryOf(t, "_SUCCESS", ".part-0.crc", "README.md", "_temporary/0/part-0", ".staging=1/part-0", "empty.csv", "loose.csv",
		"hour=10/_city=A%2FB/part-0", "hour=9/part-10", "hour=9/part-2", "hour=__HIVE_DEFAULT_PARTITION__/more/x=1.csv")
	_ = os.Symlink(root, filepath.Join(root, "hour=9", "circle")) // Windows may not allow it.
	files, err := ListDirectory(root)
	require.NoError(t, err)
	var got []string
	for _, file := range files {
		got = append(got, fmt.Sprint(filepath.ToSlash(strings.TrimPrefix(file.Path, root)), file.Columns))
	}
	assert.Equal(t, []string{
		"/hour=9/part-2[{hour 9} {_city }]",
		"/hour=9/part-10[{hour 9} {_city }]",
		"/hour=10/_city=A%2FB/part-0[{hour 10} {_city A/B}]",
		"/hour=__HIVE_DEFAULT_PARTITION__/more/x=1.csv[{hour } {_city }]",
		"/loose.csv[{hour } {_city }]",
	}, got)
}

func TestDirectoriesThatCannotBeReadAreRefused(t *testing.T) {
	for want, paths := range map[string][]string{
		"no data files": {"_SUCCESS"},
		"Delta Lake":    {"part-0.parquet", "_delta_log/0.json"},
		"Iceberg":       {"data/0.parquet", "metadata/snap-1.avro"},
	} {
		_, err := ListDirectory(directoryOf(t, paths...))
		assert.ErrorContains(t, err, want)
	}
}
