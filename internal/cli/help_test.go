package cli

import (
	"net"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func eachCommand(cmd *cobra.Command, visit func(*cobra.Command)) {
	visit(cmd)
	for _, sub := range cmd.Commands() {
		eachCommand(sub, visit)
	}
}

func TestEveryCommandHasExamplesThatParse(t *testing.T) {
	eachCommand(newRootCommand(""), func(cmd *cobra.Command) {
		require.Contains(t, cmd.Example, cmd.CommandPath(), "an example of %s", cmd.CommandPath())
		for _, call := range invocation.FindAllStringSubmatch(cmd.Example, -1) {
			target, args, err := newRootCommand("").Find(strings.Fields(call[1]))
			require.NoError(t, err, call[0])
			require.NoError(t, target.ParseFlags(args), call[0])
			assert.NoError(t, target.ValidateArgs(target.Flags().Args()), call[0])
		}
	})
}

// invocation matches a call of costar, up to whatever the shell would take for its own.
var invocation = regexp.MustCompile(`costar ([^|>#&)\n]*)`)

func TestTheManualNamesEveryCommand(t *testing.T) {
	page, err := os.ReadFile("../../docs/cli.md")
	require.NoError(t, err)
	for _, cmd := range newRootCommand("").Commands() {
		assert.Contains(t, string(page), "| `"+cmd.Name(), "a row for %s", cmd.Name())
	}
}

func TestTheDemoAvoidsATakenPort(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer listener.Close()
	assert.Equal(t, "127.0.0.1:0", orFreePort(listener.Addr().String()))
}
