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
		Long: `Follow pairs as they appear and disappear, until interrupted. On a terminal the
changes form a table. In a pipe they are NDJSON, with a {"seq":N} line after each
step, at which the pairs so far are exactly the answer as of that sequence.`,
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
		show := out.changePrinter()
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

// changePrinter returns a function that prints one line of a watch or a feed.
func (p *printer) changePrinter() func(api.FeedLine) error {
	switch w := p.cmd.OutOrStdout(); {
	case !display.IsTerminal(w):
		return display.ChangesAsJSON(w)
	case p.json:
		return display.ChangesAsJSON(display.EscapingWriter(w))
	default:
		return display.ChangesAsTable(w)
	}
}

// untilInterrupted runs work that has no natural end, so an interrupt counts as success.
func untilInterrupted(ctx context.Context, work func() error) error {
	if err := interruptibly(ctx, work); !errors.Is(err, context.Canceled) {
		return err
	}
	return nil
}
