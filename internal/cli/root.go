// Package cli is the command line, with a file for each command.
//
// Results go to standard output, and everything else to standard error.
package cli

import (
	"context"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/costar-db/costar/internal/cli/usage"
)

// Main runs the command in os.Args, and returns its exit status. The release may be empty.
func Main(release string) int {
	// With SIGPIPE ignored, a write to a closed pipe returns an error, which lets commands clean up.
	signal.Ignore(syscall.SIGPIPE)

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// The first signal asks the command to stop. A second one kills it.
	context.AfterFunc(ctx, stop)

	cobra.EnableCommandSorting = false
	cmd, err := newRootCommand(version(release)).ExecuteContextC(ctx)
	return usage.Report(ctx, cmd, err)
}

func newRootCommand(version string) *cobra.Command {
	root := &cobra.Command{
		Use:   "costar",
		Short: "Stream every pair, or k-tuple, that shares a key",
		Long: `costar keeps relations of (member, key) tuples, such as accounts and their
devices, and streams every pair or k-tuple of members that shares a key.`,
		Example: `  costar demo                               # see it run on generated data
  costar query --file logins.csv            # answer from a file, with no daemon
  costar serve                              # run the daemon, and then:
  costar load logins logins.csv
  costar query logins --combinations --with keys`,
		Version:       version,
		SilenceErrors: true,
		SilenceUsage:  true,
		PersistentPreRunE: func(cmd *cobra.Command, _ []string) error {
			for _, warning := range usage.RepeatedFlags(cmd) {
				note(cmd, "warning: %s", warning)
			}
			return usage.FillFromEnv(cmd.Flags())
		},
	}
	root.SetVersionTemplate("costar {{.Version}}\n")
	usage.UseSections(root)
	root.SetFlagErrorFunc(usage.FlagMistake)
	addGroup(root, "Run a daemon:", newDemoCommand(), newServeCommand(), newReadyCommand(), newBackupCommand(), newRestoreCommand(), newUpgradeCommand())
	addGroup(root, "Write:", newLoadCommand(), newFollowCommand(), newInsertCommand(), newDeleteCommand(), newSetCommand(), newDropCommand())
	addGroup(root, "Read:", newQueryCommand(), newGroupsCommand(), newLinkCommand(), newWatchCommand(), newFeedCommand(), newExplainCommand(), newExportCommand(),
		newStatsCommand(), newHubsCommand(), newRejectedCommand(), newSnapshotCommand())
	root.AddCommand(newCompletionCommand(), newVersionCommand())
	usage.WatchForRepeats(root)
	return root
}

func addGroup(root *cobra.Command, title string, commands ...*cobra.Command) {
	root.AddGroup(&cobra.Group{ID: title, Title: title})
	for _, cmd := range commands {
		cmd.GroupID = title
		root.AddCommand(cmd)
	}
}
