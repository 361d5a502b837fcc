package cli

import (
	"context"
	"errors"
	"net/http"

	"github.com/spf13/cobra"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/client"
	"github.com/costar-db/costar/internal/cli/usage"
)

func newDeleteCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "delete RELATION (X Y | --member X | --key Y)",
		Short: "Delete one tuple, or all tuples of a member or a key",
		Long: `Delete the tuple of member X and key Y, or every tuple of one member or one
key, and wait until that is applied. Deleting what is absent changes nothing.`,
		Example: `  costar delete logins alice device-7
  costar delete logins --member alice
  costar delete logins --key cafe-wifi`,
		Args:              usage.Takes(1, 3),
		ValidArgsFunction: completeRelation,
	}
	member := cmd.Flags().String("member", "", "delete all tuples of this `member`")
	key := cmd.Flags().String("key", "", "delete all tuples of this `key`")
	out := newPrinter(cmd)
	return withClient(cmd, func(ctx context.Context, c *client.Client, args []string) error {
		var event api.Event
		switch byMember, byKey := cmd.Flag("member").Changed, cmd.Flag("key").Changed; {
		case len(args) == 3 && !byMember && !byKey:
			event = api.Event{Op: api.OpDelete, X: args[1], Y: args[2]}
		case len(args) == 1 && byMember && !byKey:
			event = api.Event{Op: api.OpDeleteMember, X: *member}
		case len(args) == 1 && byKey && !byMember:
			event = api.Event{Op: api.OpDeleteKey, Y: *key}
		default:
			return usage.Errorf("say what to delete in exactly one way: X and Y, or --member, or --key")
		}
		warnIfAbsent(ctx, cmd, c, args[0])
		warnOfKey(ctx, cmd, c, args[0], event.Y)
		return applyEvent(ctx, c, out, args[0], event)
	})
}

// warnIfAbsent warns if a relation does not exist. Deleting from it succeeds, so a
// typo in its name would otherwise go unnoticed.
func warnIfAbsent(ctx context.Context, cmd *cobra.Command, c *client.Client, relation string) {
	_, err := c.Stats(ctx, client.From(relation))
	if refused, ok := errors.AsType[*api.Error](err); ok && refused.Status == http.StatusNotFound {
		note(cmd, "warning: there is no relation %q, so there is nothing to delete", relation)
	}
}
