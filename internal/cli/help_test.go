package cli

import (
	"net"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/internal/cli/usage"
	"github.com/costar-db/costar/internal/source/mapping"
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

func TestEveryFlagOfTheMappingHasASoundExample(t *testing.T) {
	newFlags := func() (*mapping.Options, *pflag.FlagSet) {
		options, flags := new(mapping.Options), pflag.NewFlagSet("", pflag.ContinueOnError)
		options.AddFlags(flags)
		return options, flags
	}
	load, _, err := newRootCommand("").Find([]string{"load"})
	require.NoError(t, err)
	_, section, _ := strings.Cut(load.UsageString(), usage.MappingSection)
	section, _, _ = strings.Cut(section, "\n\n")

	_, all := newFlags()
	all.VisitAll(func(f *pflag.Flag) {
		example := regexp.MustCompile("as in (--" + f.Name + " .*)").FindStringSubmatch(section)
		require.NotNil(t, example, f.Name)
		options, flags := newFlags()
		require.NoError(t, flags.Parse(strings.Fields(strings.ReplaceAll(example[1], "'", ""))))
		assert.Empty(t, flags.Args(), f.Name)
		assert.NoError(t, options.Validate(), f.Name)
	})
}

// invocation matches a call of costar, up to the first character that has a special meaning
// to the shell.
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

func TestHelpListsEveryFlag(t *testing.T) {
	eachCommand(newRootCommand(""), func(cmd *cobra.Command) {
		help := cmd.UsageString()
		cmd.Flags().VisitAll(func(f *pflag.Flag) {
			assert.True(t, f.Hidden || strings.Contains(help, "--"+f.Name+" "), "%s --%s", cmd.CommandPath(), f.Name)
		})
	})
}
