package compat

import (
	"archive/zip"
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"testing"

	"github.com/stretchr/testify/require"
)

// lastRelease is the commit from which a rolling upgrade is tested.
const lastRelease = "76d88e4"

// releasedBinary builds a commit from the repository's history, and keeps the binary
// in the user's cache folder for later runs. It skips the test if there is no history.
func releasedBinary(t *testing.T, commit string) program {
	cache, err := os.UserCacheDir()
	if err != nil {
		cache = t.TempDir()
	}
	dir := filepath.Join(cache, "costar-compat", runtime.GOOS+"-"+runtime.GOARCH)
	path := filepath.Join(dir, "costar-"+commit+".exe")
	if _, err := os.Stat(path); err == nil {
		return program(path)
	}

	archive := exec.Command("git", "-C", "../..", "archive", "--format=zip", commit)
	zipped, err := archive.Output()
	if err != nil {
		t.Skipf("the test needs git, and the commit %s in this repository's history: %v", commit, err)
	}
	files, err := zip.NewReader(bytes.NewReader(zipped), int64(len(zipped)))
	require.NoError(t, err)
	source := t.TempDir()
	require.NoError(t, os.CopyFS(source, files))

	// The binary gets its name only when it is complete, in case another test run looks for it.
	require.NoError(t, os.MkdirAll(dir, 0o755))
	building, err := os.MkdirTemp(dir, "building")
	require.NoError(t, err)
	defer os.RemoveAll(building)
	built := filepath.Join(building, "costar.exe")
	build := exec.Command("go", "build", "-buildvcs=false", "-o", built, "./cmd/costar")
	build.Dir = source
	out, err := build.CombinedOutput()
	require.NoError(t, err, "build %s:\n%s", commit, out)
	require.NoError(t, os.Rename(built, path))
	return program(path)
}
