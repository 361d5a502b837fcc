package display

import (
	"fmt"
	"os/exec"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/api"
)

func TestAShellGivesAWordBackAsItWas(t *testing.T) {
	bash, err := exec.LookPath("bash")
	if err != nil {
		t.Skip("bash is not installed")
	}
	for _, text := range []string{"-", `["email","a b"]`, `it's $(echo no) !x \n`, "\x1b[2J'$(echo no)\\\n", "\u202e1é", "\u00a0"} {
		word := ShellWord(text)
		assert.Equal(t, word, Escape(word))
		got, err := exec.CommandContext(t.Context(), bash, "-c", "printf %s "+word).Output()
		require.NoError(t, err)
		assert.Equal(t, text, string(got))
	}
}

func TestManySuspectsGetOneLine(t *testing.T) {
	kind := api.KindHubs{Hubs: []api.Hub{{Key: "none", Degree: 3, Suspect: api.Placeholder}, {Key: "usual", Degree: 4}}}
	for i := range 20 {
		kind.Hubs = append(kind.Hubs, api.Hub{Key: fmt.Sprint("kiosk", i), Degree: 50 + i, Suspect: api.Outlier})
	}
	lines := Suspects([]api.KindHubs{kind})
	require.Len(t, lines, 1)
	require.Regexp(t, `^warning: 21 keys .* kiosk19 with 69 members.*: --max-degree 10 --skip-key 'none'$`, lines[0])
}
