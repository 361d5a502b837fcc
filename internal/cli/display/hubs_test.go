package display

import (
	"os/exec"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestAShellGivesAWordBackAsItWas(t *testing.T) {
	bash, err := exec.LookPath("bash")
	if err != nil {
		t.Skip("bash is not installed")
	}
	for _, text := range []string{"-", `["email","a b"]`, `it's $(echo no) !x \n`, "\x1b[2J'$(echo no)\\\n", "\u202e1é", "\u00a0"} {
		word := ShellWord(text)
		assert.Equal(t, word, Harmless(word))
		got, err := exec.CommandContext(t.Context(), bash, "-c", "printf %s "+word).Output()
		require.NoError(t, err)
		assert.Equal(t, text, string(got))
	}
}
