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
		Short: "Have a relation forget what is old",
		Long: `Have a relation forget what is old, and create it if need be. A tuple goes once
its time is --ttl ago. Those that are there already count from now.`,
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
		effect := "good"
		switch *ttl {
		case "":
			return usage.Mistake(errors.New("nothing to set: give --ttl, as in --ttl 30d"))
		case "none", "null", "off":
		default:
			if settings.TTL, err = api.ParseTTL(*ttl); err != nil {
				return usage.Mistake(fmt.Errorf("--ttl: %w, or none", err))
			}
			effect = *ttl
		}
		ack, err := c.Set(ctx, args[0], settings)
		if err != nil {
			return err
		}
		return out.line(ack, "%s keeps tuples for %s, from seq %d", args[0], effect, ack.Seq)
	})
}
