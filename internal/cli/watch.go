package cli

import (
	"context"
	"errors"

	"github.com/spf13/cobra"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/client"
	"github.com/costar-db/costar/internal/cli/display"
	"github.com/costar-db/costar/internal/cli/usage"
	"github.com/costar-db/costar/internal/wire/routes"
)

func newWatchCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "watch RELATION",
		Short: "Follow pairs as they appear and disappear",
		Long: `Follow pairs as they appear and disappear, until interrupted. A terminal gets a
table, and a pipe NDJSON with a {"seq":N} line after each consistent step.`,
		Example: `  costar watch logins --combinations --max-degree 50
  costar watch logins --member alice --initial   # the present pairs first`,
		Args:              usage.Takes(1, 1),
		ValidArgsFunction: completeRelation,
	}
	params := addRequestFlags(cmd, routes.Watch)
	out := newPrinter(cmd)
	return withClient(cmd, func(ctx context.Context, c *client.Client, args []string) error {
		req, err := params.request(args)
		if err != nil {
			return err
		}
		var show func(api.Change) error
		switch w := cmd.OutOrStdout(); {
		case !display.IsTerminal(w):
			show = display.ChangesAsJSON(w)
		case out.json:
			show = display.ChangesAsJSON(display.HarmlessWriter(w))
		default:
			show = display.ChangesAsTable(w)
		}
		err = interruptibly(ctx, func() error {
			for change, err := range c.Watch(ctx, req) {
				if err == nil {
					err = show(change)
				}
				if err != nil {
					return err
				}
			}
			return nil
		})
		if errors.Is(err, context.Canceled) {
			return nil // an interrupt is how a watch is meant to end
		}
		return err
	})
}
