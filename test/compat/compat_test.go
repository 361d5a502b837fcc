package compat

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/txtar"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestReleasedFoldersOpenAndAnswerAsBefore(t *testing.T) {
	eachRecorded(t, "folders/*", func(t *testing.T, folder string) {
		recording, err := txtar.ParseFile(filepath.Join(folder, "../../answers.txtar"))
		require.NoError(t, err)
		require.NotEmpty(t, recording.Files)
		s := open(t, present, folder)
		first := recording.Files[0]
		asReleased := sequenceShift(t, string(first.Data), s.ask(first.Name))
		for _, exchange := range recording.Files {
			assert.NoError(t, compare(string(exchange.Data), asReleased(s.ask(exchange.Name))), exchange.Name)
		}
	})
}

func TestReleasedFlagsAndMetricsRemain(t *testing.T) {
	eachRecorded(t, "names.txt", func(t *testing.T, file string) {
		assert.Empty(t, missing(readLines(t, file), listNames(t, present)), "these are gone")
	})
}

func TestReleasedGoAPIRemains(t *testing.T) {
	eachRecorded(t, "api.txt", func(t *testing.T, file string) {
		released := readLines(t, file)
		assert.Empty(t, missing(released, listAPI(publicPackages(t, "../.."), released)), "these are gone, or have changed")
	})
}

func TestNoNewInternalTypeLeaks(t *testing.T) {
	t.Parallel()
	files, err := filepath.Glob(filepath.Join(releases, "*", "api.txt"))
	require.NoError(t, err)
	var released []string
	for _, file := range files {
		released = append(released, readLines(t, file)...)
	}
	assert.Empty(t, newLeaks(released, listAPI(publicPackages(t, "../.."), released)),
		"these expose a type that users cannot name; use a public type, or do not export them")
}

// eachRecorded runs a test for each path that matches pattern in the folder of a release.
func eachRecorded(t *testing.T, pattern string, test func(t *testing.T, path string)) {
	t.Parallel()
	paths, err := filepath.Glob(filepath.Join(releases, "*", pattern))
	require.NoError(t, err)
	require.NotEmpty(t, paths)
	for _, path := range paths {
		t.Run(strings.TrimPrefix(filepath.ToSlash(path), releases+"/"), func(t *testing.T) {
			t.Parallel()
			test(t, path)
		})
	}
}

// missing returns the lines of released that are not in now.
func missing(released, now []string) []string {
	return slices.DeleteFunc(slices.Clone(released), func(line string) bool { return slices.Contains(now, line) })
}

// readLines returns the lines of a file, without empty lines and comments.
func readLines(t *testing.T, file string) []string {
	text, err := os.ReadFile(file)
	require.NoError(t, err)
	lines := slices.DeleteFunc(strings.Split(string(text), "\n"), func(line string) bool { return line == "" || line[0] == '#' })
	require.NotEmpty(t, lines)
	return lines
}
