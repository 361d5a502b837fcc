package cli

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/client"
	"github.com/costar-db/costar/internal/cli/usage"
)

func newSetCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "set RELATION --ttl DURATION",
		Short: "Make a relation expire its old tuples",
		Long: `Give a relation a time to live, and create the relation if it does not exist. A
tuple expires when it is older than --ttl. The age of the tuples that the relation
has already is counted from now.`,
		Example: `  costar set logins --ttl 30d
  costar set logins --ttl none`,
		Args:              usage.Takes(1, 1),
		ValidArgsFunction: completeRelation,
	}
	ttl := cmd.Flags().String("ttl", "", "how long a tuple stays: a `duration` such as 90m, 720h or 30d, or none")
	out := newPrinter(cmd)
	return withClient(cmd, func(ctx context.Context, c *client.Client, args []string) (err error) {
		if err := api.CheckRelationName(args[0]); err != nil {
			return usage.Mistake(err)
		}
		var settings api.Settings
		lifetime := "good"
		switch *ttl {
		case "":
			return usage.Mistake(errors.New("nothing to set: give --ttl, as in --ttl 30d"))
		case "none", "null", "off":
		default:
			settings.TTL, err = api.ParseTTL(*ttl)
			if err != nil {
				return usage.Mistake(fmt.Errorf("--ttl: %w, or none", err))
			}
			lifetime = *ttl
		}
		ack, err := c.Set(ctx, args[0], settings)
		if err != nil {
			return err
		}
		return out.line(ack, "%s keeps tuples for %s, from seq %d", args[0], lifetime, ack.Seq)
	})
}
