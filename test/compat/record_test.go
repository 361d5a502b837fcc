package compat

import (
	"cmp"
	"flag"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/txtar"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/internal/testkit/testbed"
)

const releases = "testdata/releases"

var (
	record = flag.String("record", "", "record a release under this `name`")
	binary = flag.String("binary", "", "the release's binary, if it is not built from this tree")
	source = flag.String("source", "../..", "the release's source tree")
)

func TestRecord(t *testing.T) {
	if *record == "" {
		t.Skip("needs -record")
	}
	dir, costar := filepath.Join(releases, *record), cmp.Or(program(*binary), present)
	require.NoDirExists(t, dir, "a recording never changes")
	recordFolders(t, costar, filepath.Join(dir, "folders"))

	recordPipeline(t, costar, filepath.Join(dir, "pipeline"))

	var recording txtar.Archive
	s := open(t, costar, filepath.Join(dir, "folders/stopped"))
	for _, request := range readLines(t, "testdata/requests.txt") {
		recording.Files = append(recording.Files, txtar.File{Name: request, Data: []byte(s.ask(request))})
	}
	for name, text := range map[string]string{
		"answers.txtar": string(txtar.Format(&recording)),
		"names.txt":     strings.Join(listNames(t, costar), "\n") + "\n",
		"api.txt":       strings.Join(listAPI(publicPackages(t, *source), nil), "\n") + "\n",
	} {
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o644))
	}
}

// recordFolders runs testdata/history.txt and saves the data folder twice: after a kill,
// with messages that no checkpoint has, and after one more start and a clean stop.
func recordFolders(t *testing.T, costar program, dir string) {
	const dedupeWindow = 100 * time.Millisecond
	data := t.TempDir()
	start := func() *session {
		return serve(t, costar, data, "--sync=always", "--max-stream-bytes=16MiB", "--dedupe-window="+dedupeWindow.String())
	}
	s := start()
	for _, request := range readLines(t, "testdata/history.txt") {
		if request != "restart" {
			require.Regexp(t, `^(status 2|exit 0|reply)`, s.ask(request), request)
			continue
		}
		time.Sleep(2 * dedupeWindow) // Messages within the window are never trimmed.
		s.stop()
		pin := s.pin
		s = start()
		s.pin = pin
	}
	stream, err := testbed.Connect(t, s.nats).Stream(t.Context(), "COSTAR")
	require.NoError(t, err)
	require.Greater(t, stream.CachedInfo().State.FirstSeq, uint64(1), "the stream must be trimmed")
	s.kill()
	require.NoError(t, os.CopyFS(filepath.Join(dir, "killed"), os.DirFS(data)))
	start().stop()
	require.NoError(t, os.CopyFS(filepath.Join(dir, "stopped"), os.DirFS(data)))
}
