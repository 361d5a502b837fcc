package cli

import (
	"context"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/client"
	"github.com/costar-db/costar/enum"
	"github.com/costar-db/costar/internal/cli/display"
	"github.com/costar-db/costar/internal/server/query"
	"github.com/costar-db/costar/internal/wire/routes"
)

func newHubsCommand() *cobra.Command {
	return newQuestion(&cobra.Command{
		Use:   "hubs RELATION",
		Short: "List the keys with the most members",
		Long: `List the keys with the most members, and each one's share of the join size.
These are the keys to consider for --max-degree and --skip-key. A warning names
those of each kind that may link strangers, such as 000000 or none@example.org.

With --file no daemon is needed, and RELATION may be left out.`,
		Example: `  costar hubs logins
  costar hubs logins --top 3 --json
  costar hubs --file customers.csv --x id --key email --key phone`,
	}, routes.Hubs, func(q *question, req api.Request) error {
		// The warnings below need the hubs of each kind of key, so text output requests them even without --by-kind.
		wantsKinds := req.ByKind
		if !q.Flags().Changed("by-kind") && !q.out.json {
			req.ByKind = true
		}
		hubs, err := ask(q, req, query.Hubs, (*client.Client).Hubs)
		if err != nil {
			return err
		}
		defer warnOfSuspects(q.Command, hubs)
		return q.out.print(hubs, func(w io.Writer) error {
			if wantsKinds {
				return display.Kinds(w, hubs.Kinds)
			}
			hasKinds := slices.ContainsFunc(hubs.Kinds, func(k api.KindHubs) bool { return k.Kind != "" })
			if err := display.Hubs(w, hubs.Hubs); err != nil || !hasKinds || !display.IsTerminal(w) {
				return err
			}
			fmt.Fprintln(w)
			return display.Kinds(w, hubs.Kinds)
		})
	})
}

// warnOfSuspects warns about keys that may link members who have nothing to do with each other.
func warnOfSuspects(cmd *cobra.Command, hubs api.Hubs) {
	for _, line := range display.Suspects(hubs.Kinds) {
		note(cmd, "%s", line)
	}
}

// checkHubs warns about suspect keys after a load. It ignores errors, because the load itself
// has succeeded: with a slow daemon or a write-only token, only the warning is lost.
func checkHubs(ctx context.Context, cmd *cobra.Command, c *client.Client, relation string, seq uint64) {
	ctx, cancel := context.WithTimeout(ctx, 5*time.Second)
	defer cancel()
	req := api.Request{Query: enum.Query{Relations: []enum.Input{{Name: relation}}, Top: 1}, MinSeq: seq, ByKind: true}
	if hubs, err := c.Hubs(ctx, req); err == nil {
		warnOfSuspects(cmd, hubs)
	}
}
