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
		Short: "Restore a backup into an empty deployment",
		Long: `Restore a backup into a new data folder or onto an external NATS server, and verify
it. Pass the same flags and variables that costar serve will get. The command
refuses a deployment that has ever held an event.`,
		Example: `  costar restore backups/monday --data new-data
  costar restore backups/monday --nats-url nats://n1:4222 --replicas 3`,
		Args:              usage.Takes(1, 1),
		ValidArgsFunction: completeFolder,
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	addServeFlags(flags, &config)
	// restore accepts every flag of serve, so that a script can pass the same ones to both.
	// The help shows only those that matter here.
	shown := []string{"data", "nats-url", "js-domain", "inbox-prefix", "replicas", "prefix", "dedupe-window", "max-stream-bytes"}
	flags.VisitAll(func(f *pflag.Flag) { f.Hidden = !slices.Contains(shown, f.Name) })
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
			note(cmd, "a backup does not include the lines of feeds: add again each feed that costar feed list shows as failed, and have its readers start from an empty state")
		}
		return out.line(r, "restored sequence %d: %s in %s, verified", r.Seq, display.Plural(r.Tuples, "tuple"), display.Plural(r.Relations, "relation"))
	}
	return cmd
}
