package cli

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/stretchr/testify/require"
)

// sparseFile is just large enough to be prefiltered. Its first member shares no key.
func sparseFile(t *testing.T) (path string, content []byte) {
	random, padding := rand.New(rand.NewPCG(3, 4)), strings.Repeat("-", 400)
	content = []byte("member,key,other\nalone,private,\n")
	for len(content) <= minPrefilterBytes {
		content = fmt.Appendf(content, "m%d,k%d,%s\n", random.IntN(4000), random.IntN(25_000), padding)
	}
	path = filepath.Join(t.TempDir(), "sparse.csv")
	require.NoError(t, os.WriteFile(path, content, 0o600))
	return path, content
}

// Standard input cannot be read twice, so its answer is computed from all tuples.
func TestThePrefilterChangesNoAnswer(t *testing.T) {
	path, content := sparseFile(t)
	for _, question := range []string{
		"query --combinations --with shared,keys", "query --top 2", "query --k 3 --combinations --max-degree 3", "groups --top 20",
		"query --combinations --with shared,keys --where _row>100", "query --combinations --count --let key=key[:3]",
		"query --combinations --best 9 --by newman --with adamic_adar",
		// These answers depend on keys that have one member.
		"query", "query --combinations --with jaccard", "query --top 1 --by cosine", "query --combinations --min-jaccard 0.2",
		"query --combinations --best 9 --by lift", "query --combinations --with sizes",
		"query f:flip --combinations", "query --shape path", "groups --min-size 1", "groups --member alone", "groups --min-jaccard 0.2",
	} {
		t.Run(question, func(t *testing.T) {
			t.Parallel()
			answer := func(file string) []string {
				cmd := exec.Command("costar", append(strings.Fields(question), "--x", "member", "--y", "key", "--file", file)...)
				cmd.Stdin, cmd.Env = bytes.NewReader(content), append(os.Environ(), quickExit)
				out, err := cmd.Output()
				require.NoError(t, err)
				return slices.Sorted(strings.Lines(string(out)))
			}
			require.Equal(t, answer("-"), answer(path))
		})
	}
}

func TestThePrefilterDropsUnsharedKeysAndNoticesAChangedFile(t *testing.T) {
	path, content := sparseFile(t)
	cmd := new(cobra.Command)
	cmd.SetContext(t.Context())
	cmd.SetErr(new(bytes.Buffer))
	f := addFileFlags(cmd)
	require.NoError(t, cmd.ParseFlags([]string{"--file", path, "--x", "member", "--y", "key"}))

	p := f.newPrefilter([]string{path})
	require.NotNil(t, p)
	tuples, _, err := f.buildPrefiltered([]string{path}, p)
	require.NoError(t, err)
	require.Less(t, tuples.View().Len(), p.firstPass/2)
	require.True(t, p.filesAreUnchanged())

	require.NoError(t, os.WriteFile(path, append(content, "late,private,\n"...), 0o600))
	require.False(t, p.filesAreUnchanged())
}
