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

	"github.com/stretchr/testify/require"
)

// Standard input has no known size, so its events are all kept.
func TestDroppingIsolatedEventsChangesNoAnswer(t *testing.T) {
	random, padding := rand.New(rand.NewPCG(7, 8)), strings.Repeat("-", 400)
	content := []byte("member,key,time,other\n")
	for len(content) <= minPrefilterBytes {
		content = fmt.Appendf(content, "m%d,k%d,%d,%s\n", random.IntN(300), random.IntN(40), 1_700_000_000+random.IntN(100_000), padding)
	}
	path := filepath.Join(t.TempDir(), "events.csv")
	require.NoError(t, os.WriteFile(path, content, 0o600))
	for _, question := range []string{
		"query --combinations --with shared,keys", "groups --min-shared 2",
		// These answers depend on events that have no other event close in time.
		"query --combinations --with newman", "query --combinations --max-degree 170", "groups --min-size 1 --kind none",
	} {
		t.Run(question, func(t *testing.T) {
			t.Parallel()
			answer := func(file string) []string {
				cmd := exec.Command("costar", strings.Fields(question+" --x member --y key --at time --within 60s --file")...)
				cmd.Args = append(cmd.Args, file)
				cmd.Stdin, cmd.Env = bytes.NewReader(content), append(os.Environ(), quickExit)
				out, err := cmd.Output()
				require.NoError(t, err)
				return slices.Sorted(strings.Lines(string(out)))
			}
			whole := answer("-")
			require.Greater(t, len(whole), 1)
			require.Equal(t, whole, answer(path))
		})
	}
}
