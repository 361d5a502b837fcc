package cli

import (
	"context"
	"time"

	"github.com/spf13/cobra"

	"github.com/costar-db/costar/client"
	"github.com/costar-db/costar/internal/cli/usage"
)

func newSnapshotCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "snapshot (pin | release ID)",
		Short: "Pin the present state for later reads, or release a pin",
		Long: `Pin all relations as they are now, on every replica. Reads with --snapshot ID
then see that state, whatever is written later.`,
		Example: `  id=$(costar snapshot pin --ttl 30m)
  costar query logins --snapshot "$id" --part 1/2 > first.csv
  costar query logins --snapshot "$id" --part 2/2 > second.csv
  costar snapshot release "$id"`,
		// Without a function of its own, a mistyped subcommand would succeed.
		RunE: func(*cobra.Command, []string) error { return usage.Errorf("want pin or release") },
	}
	cmd.AddCommand(newPinCommand(), newReleaseCommand())
	return cmd
}

func newPinCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "pin",
		Short:   "Pin the present state, and print the pin's id",
		Example: "  costar snapshot pin --ttl 30m",
		Args:    usage.Takes(0, 0),
	}
	ttl := cmd.Flags().Duration("ttl", 10*time.Minute, "release the pin after this long")
	out := newPrinter(cmd)
	return withClient(cmd, func(ctx context.Context, c *client.Client, _ []string) error {
		if *ttl <= 0 {
			return usage.Errorf("--ttl: got %s, want a positive duration", *ttl)
		}
		pin, err := c.Pin(ctx, *ttl)
		if err != nil {
			return err
		}
		return out.line(pin, "%s", pin.ID)
	})
}

func newReleaseCommand() *cobra.Command {
	return withClient(&cobra.Command{
		Use:     "release ID",
		Short:   "Release a pin before it expires",
		Example: `  costar snapshot release "$id"`,
		Args:    usage.Takes(1, 1),
	}, func(ctx context.Context, c *client.Client, args []string) error {
		return c.Release(ctx, args[0])
	})
}
