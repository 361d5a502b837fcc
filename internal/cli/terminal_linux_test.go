package cli

import (
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"
)

// overwritten matches the text before a carriage return, which later text overwrites.
var overwritten = regexp.MustCompile(`(?m)^.*\r`)

// inTerminal runs a shell script against a fresh daemon, with a pseudo-terminal
// for its output, and returns what stays on the screen.
func inTerminal(t *testing.T, script string) string {
	d, err := startDaemon(t.TempDir(), "")
	require.NoError(t, err)
	defer d.Close()

	screen, err := os.OpenFile("/dev/ptmx", os.O_RDWR, 0)
	if err != nil {
		t.Skipf("no pseudo-terminal: %v", err)
	}
	defer screen.Close()
	require.NoError(t, unix.IoctlSetPointerInt(int(screen.Fd()), unix.TIOCSPTLCK, 0))
	number, err := unix.IoctlGetInt(int(screen.Fd()), unix.TIOCGPTN)
	require.NoError(t, err)
	terminal, err := os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_RDWR|unix.O_NOCTTY, 0)
	require.NoError(t, err)

	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	shell := exec.CommandContext(ctx, "sh", "-c", script)
	shell.Dir, shell.Stdout, shell.Stderr = t.TempDir(), terminal, terminal
	require.NoError(t, os.CopyFS(filepath.Join(shell.Dir, "examples"), os.DirFS("../../examples")))
	shell.Env = []string{"PATH=" + os.Getenv("PATH"), "GOCOVERDIR=" + t.TempDir(), "COSTAR_SERVER=" + d.HTTPURL(), quickExit}
	require.NoError(t, shell.Start())
	terminal.Close()
	shown, _ := io.ReadAll(screen) // The read ends with EIO when the shell closes its side.
	require.NoError(t, shell.Wait(), "%s", shown)
	return overwritten.ReplaceAllString(strings.ReplaceAll(string(shown), "\r\n", "\n"), "")
}

func TestValuesCannotControlTheTerminal(t *testing.T) {
	t.Parallel()
	shown := inTerminal(t, `set -e
		value=$(printf 'a\033[2J\302\233\342\200\256\177\nb')
		costar insert r "$value" "$value"
		costar query r --with keys
		costar query r --format csv
		costar query r --json
		costar export r
		costar hubs r
		costar hubs r --json
		! costar query r --shape "$value"
		! costar load r "$value"`)
	assert.Contains(t, shown, `a\x1b[2J\u009b\u202e\x7f\nb  a\x1b[2J\u009b\u202e\x7f\nb`)
	assert.NotRegexp(t, "[\x1b\u009b\u202e\x7f]", shown)
}

func TestATableKeepsCarriageReturns(t *testing.T) {
	t.Parallel()
	shown := inTerminal(t, `costar insert r "$(printf 'a%03000d\r\nb' 0 | tr 0 '\r')" k; costar query r`)
	assert.Equal(t, 2, strings.Count(shown, "a"+strings.Repeat(`\r`, 3001)+`\nb`))
}

func TestATerminalGetsNoArrow(t *testing.T) {
	t.Parallel()
	assert.Contains(t, inTerminal(t, "costar insert r a k; ! costar query r --format arrow"), "arrow is a binary format")
}

func TestALongTableHasEveryRow(t *testing.T) {
	t.Parallel()
	shown := inTerminal(t, `seq 100 159 | sed 's/$/,k/' | costar query --file - --no-header`)
	assert.Len(t, regexp.MustCompile(`(?m)^\d{3}  \d{3}$`).FindAllString(shown, -1), 3600)
	assert.True(t, strings.HasSuffix(shown, "\n(3,600 rows)\n"))
}
