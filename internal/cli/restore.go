package cli

import (
	"errors"
	"slices"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/costar-db/costar/internal/cli/display"
	"github.com/costar-db/costar/internal/cli/usage"
	"github.com/costar-db/costar/internal/server/daemon"
)

func newRestoreCommand() *cobra.Command {
	config := daemon.DefaultConfig()
	cmd := &cobra.Command{
		Use:   "restore DIR",
		Short: "Put a backup into an empty deployment",
		Long: `Put a backup into a new data folder, or onto an external NATS server, and read it
back. Give the flags and variables that costar serve will get. A deployment that
has ever held an event is refused.`,
		Example: `  costar restore backups/monday --data new-data
  costar restore backups/monday --nats-url nats://n1:4222 --replicas 3`,
		Args:              usage.Takes(1, 1),
		ValidArgsFunction: completeFolder,
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	addServeFlags(flags, &config)
	// It takes them all, so that one set of flags serves both commands.
	where := []string{"data", "nats-url", "js-domain", "inbox-prefix", "replicas", "prefix", "dedupe-window", "max-stream-bytes"}
	flags.VisitAll(func(f *pflag.Flag) { f.Hidden = !slices.Contains(where, f.Name) })
	usage.BindEnv(flags)
	out := newPrinter(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		config.Log, err = newServeLog(cmd.ErrOrStderr(), "warn", "text")
		if err := errors.Join(err, chooseBroker(flags, &config), config.Check()); err != nil {
			return usage.Mistake(err)
		}
		r, err := daemon.Restore(cmd.Context(), config, args[0])
		if err != nil {
			return err
		}
		if r.Feeds > 0 {
			note(cmd, "a backup has no lines of feeds: add again those that costar feed list shows as failed, and start their readers with no rows")
		}
		return out.line(r, "restored sequence %d: %s in %s, verified", r.Seq, display.Plural(r.Tuples, "tuple"), display.Plural(r.Relations, "relation"))
	}
	return cmd
}
