package cli

import (
	"context"
	"io"

	"github.com/spf13/cobra"

	"github.com/costar-db/costar/client"
	"github.com/costar-db/costar/internal/cli/display"
	"github.com/costar-db/costar/internal/cli/usage"
	"github.com/costar-db/costar/internal/wire/routes"
)

func newExplainCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "explain RELATION",
		Short: "Show how a query would run",
		Long: `Show which algorithm a query would use and why, and the most steps that it may
take between two rows. It takes the flags of query.`,
		Example: `  costar explain logins --combinations
  costar explain logins --k 3 --analyze   # run it too, and measure the delay`,
		Args:              usage.Takes(1, 1),
		ValidArgsFunction: completeRelation,
	}
	params := addRequestFlags(cmd, routes.Explain)
	out := newPrinter(cmd)
	return withClient(cmd, func(ctx context.Context, c *client.Client, args []string) error {
		req, err := params.request(args)
		if err != nil {
			return err
		}
		plan, err := c.Explain(ctx, req)
		if err != nil {
			return err
		}
		return out.print(plan, func(w io.Writer) error { return display.Plan(w, plan) })
	})
}
