package cli

import (
	"context"
	"time"

	"github.com/spf13/cobra"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/client"
	"github.com/costar-db/costar/internal/cli/usage"
)

func newDropCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:               "drop RELATION",
		Short:             "Remove a relation with all its tuples",
		Example:           "  costar drop logins",
		Args:              usage.Takes(1, 1),
		ValidArgsFunction: completeRelation,
	}
	out := newPrinter(cmd)
	return withClient(cmd, func(ctx context.Context, c *client.Client, args []string) error {
		if err := api.CheckRelationName(args[0]); err != nil {
			return usage.Mistake(err)
		}
		// This read only serves the warning below, so its failure must not prevent the drop.
		statsCtx, cancel := context.WithTimeout(ctx, 2*time.Second)
		defer cancel()
		stats, _ := c.Stats(statsCtx, client.From(args[0]))
		ack, err := c.Drop(ctx, args[0])
		if err != nil {
			return err
		}
		if warning := leftoverSlotWarning(args[0], stats.Source); warning != "" {
			note(cmd, "%s", warning)
		}
		return out.line(ack, "dropped %s at seq %d", args[0], ack.Seq)
	})
}
