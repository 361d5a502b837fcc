package cli

import (
	"cmp"
	"context"

	"github.com/spf13/cobra"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/client"
	"github.com/costar-db/costar/internal/cli/usage"
)

func newInsertCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "insert RELATION X Y",
		Short: "Insert one tuple",
		Long: `Insert the tuple of member X and key Y, and wait until it is applied. The first
insert creates the relation.`,
		Example: `  costar insert logins alice device-7
  costar insert teammates ortiz '["BOS","2004"]'   # a key of two parts
  costar insert balances -- alice -5               # a value that begins with a dash`,
		Args:              usage.Takes(3, 3),
		ValidArgsFunction: completeRelation,
	}
	out := newPrinter(cmd)
	return withClient(cmd, func(ctx context.Context, c *client.Client, args []string) error {
		return applyEvent(ctx, c, out, args[0], api.Event{Op: api.OpInsert, X: args[1], Y: args[2]})
	})
}

// applyEvent sends one event, waits until it is applied, and prints its sequence.
func applyEvent(ctx context.Context, c *client.Client, out *printer, relation string, event api.Event) error {
	if err := cmp.Or(api.CheckRelationName(relation), event.Validate()); err != nil {
		return usage.Mistake(err)
	}
	ack, err := c.Apply(ctx, relation, event)
	if err != nil {
		return err
	}
	return out.line(ack, "applied at seq %d", ack.Seq)
}
