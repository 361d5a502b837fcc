package xlsx

import (
	"archive/zip"
	"bytes"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// The rest of this package is tested through package table, which is how users reach it.

func TestSharedTextsSpillToAFile(t *testing.T) {
	temp := t.TempDir()
	t.Setenv("TMPDIR", temp)
	defer func(usual int) { maxBufferedBytes = usual }(maxBufferedBytes)
	maxBufferedBytes = 100

	text := func(i int) string { return strings.Repeat(fmt.Sprint(i), i%5) }
	var file bytes.Buffer
	archive := zip.NewWriter(&file)
	xml, err := archive.Create("texts")
	require.NoError(t, err)
	fmt.Fprint(xml, "<sst>")
	for i := range 200 {
		fmt.Fprintf(xml, "<si><t>%s</t></si>", text(i))
	}
	fmt.Fprint(xml, "</sst>")
	require.NoError(t, archive.Close())
	written, err := zip.NewReader(bytes.NewReader(file.Bytes()), int64(file.Len()))
	require.NoError(t, err)

	w := &Workbook{files: map[string]*zip.File{"texts": written.File[0]}}
	require.NoError(t, w.read("texts", "sst", w.texts.take))
	require.Positive(t, w.texts.spilled)
	for i := range 200 {
		got, err := w.texts.text(i)
		require.NoError(t, err)
		require.Equal(t, text(i), got)
	}
	require.NoError(t, w.Close())
	left, err := os.ReadDir(temp)
	require.NoError(t, err)
	require.Empty(t, left)
}
