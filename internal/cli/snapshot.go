package cli

import (
	"context"
	"io"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/costar-db/costar/client"
	"github.com/costar-db/costar/internal/cli/display"
	"github.com/costar-db/costar/internal/cli/usage"
)

func newSnapshotCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "snapshot (pin | list | release ID)",
		Short: "Pin the present state for later reads, or list or release pins",
		Long: `Pin all relations as they are now, on every replica. Reads with --snapshot ID
then see that state, whatever is written later.`,
		Example: `  id=$(costar snapshot pin --ttl 30m)
  costar query logins --snapshot "$id" --part 1/2 > first.csv
  costar query logins --snapshot "$id" --part 2/2 > second.csv
  costar snapshot release "$id"`,
		// Without RunE, cobra would print the help and succeed for a mistyped subcommand.
		RunE: func(*cobra.Command, []string) error { return usage.Errorf("want pin, list or release") },
	}
	cmd.AddCommand(newPinCommand(), newPinListCommand(), newReleaseCommand())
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

func newPinListCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "list",
		Short:   "List the live pins",
		Example: "  costar snapshot list",
		Args:    usage.Takes(0, 0),
	}
	out := newPrinter(cmd)
	return withClient(cmd, func(ctx context.Context, c *client.Client, _ []string) error {
		answer, err := c.Snapshots(ctx)
		if err != nil {
			return err
		}
		return out.print(answer, func(w io.Writer) error {
			if len(answer.Snapshots) == 0 {
				note(cmd, "no pinned snapshots")
				return nil
			}
			t := display.NewTable(w, display.Column{Title: "id"}, display.Column{Title: "seq", Number: true}, display.Column{Title: "expires"})
			for _, p := range answer.Snapshots {
				t.Add(p.ID, strconv.FormatUint(p.Seq, 10), p.Expires.Format(time.RFC3339))
			}
			return t.Flush()
		})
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
