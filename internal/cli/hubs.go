package cli

import (
	"context"
	"fmt"
	"io"
	"math/big"

	"github.com/spf13/cobra"

	"github.com/costar-db/costar/client"
	"github.com/costar-db/costar/internal/cli/display"
	"github.com/costar-db/costar/internal/cli/usage"
	"github.com/costar-db/costar/internal/wire/routes"
)

func newHubsCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "hubs RELATION",
		Short: "List the keys with the most members",
		Long: `List the keys with the most members, and each one's share of the join size.
These are the keys to consider for query's --max-degree and --skip-key.`,
		Example: `  costar hubs logins
  costar hubs logins --top 3 --json`,
		Args:              usage.Takes(1, 1),
		ValidArgsFunction: completeRelation,
	}
	params := addRequestFlags(cmd, routes.Hubs)
	out := newPrinter(cmd)
	return withClient(cmd, func(ctx context.Context, c *client.Client, args []string) error {
		req, err := params.request(args)
		if err != nil {
			return err
		}
		hubs, err := c.Hubs(ctx, req)
		if err != nil {
			return err
		}
		return out.print(hubs, func(w io.Writer) error {
			t := display.NewTable(w, display.Column{Title: "key"},
				display.Column{Title: "degree", Number: true}, display.Column{Title: "share", Number: true})
			for _, hub := range hubs.Hubs {
				t.Add(hub.Key, display.Number(w, big.NewInt(int64(hub.Degree))), fmt.Sprintf("%.1f%%", 100*hub.Share))
			}
			return t.Flush()
		})
	})
}
