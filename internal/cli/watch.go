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
		show := out.changes()
		return untilInterrupted(ctx, func() error {
			for change, err := range c.Watch(printingWarnings(ctx, cmd), req) {
				if err == nil {
					err = show(api.FeedLine{Change: change})
				}
				if err != nil {
					return err
				}
			}
			return nil
		})
	})
}

// changes returns a function that shows each line of a watch or a feed.
func (p *printer) changes() func(api.FeedLine) error {
	switch w := p.cmd.OutOrStdout(); {
	case !display.IsTerminal(w):
		return display.ChangesAsJSON(w)
	case p.json:
		return display.ChangesAsJSON(display.HarmlessWriter(w))
	default:
		return display.ChangesAsTable(w)
	}
}

// untilInterrupted runs work that is meant to end by an interrupt.
func untilInterrupted(ctx context.Context, work func() error) error {
	if err := interruptibly(ctx, work); !errors.Is(err, context.Canceled) {
		return err
	}
	return nil
}
