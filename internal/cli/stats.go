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

func newStatsCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "stats [RELATION]",
		Short: "Show the statistics of all relations, or of one",
		Long: `Show the statistics of all relations, or of one. The join size for k counts the
rows of the k-way self-join before duplicates are dropped.`,
		Example: `  costar stats
  costar stats logins --json`,
		Args:              usage.Takes(0, 1),
		ValidArgsFunction: completeRelation,
	}
	params := addRequestFlags(cmd, routes.Stats)
	out := newPrinter(cmd)
	return withClient(cmd, func(ctx context.Context, c *client.Client, args []string) error {
		if len(args) == 0 {
			params.route = routes.Relations
		}
		req, err := params.request(args)
		if err != nil {
			return err
		}
		if len(args) == 0 {
			all, err := c.Relations(ctx, req)
			if err != nil {
				return err
			}
			return out.print(all, func(w io.Writer) error {
				if len(all.Relations) == 0 {
					note(cmd, "no relations yet: `costar load RELATION FILE` makes one")
					return nil
				}
				return display.Relations(w, all.Relations)
			})
		}
		one, err := c.Stats(ctx, req)
		if err != nil {
			return err
		}
		return out.print(one, func(w io.Writer) error { return display.Relation(w, one) })
	})
}
