package cli

import (
	"github.com/spf13/cobra"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/client"
	"github.com/costar-db/costar/internal/server/query"
	"github.com/costar-db/costar/internal/wire/format"
	"github.com/costar-db/costar/internal/wire/routes"
)

func newGroupsCommand() *cobra.Command {
	cmd := newQuestion(&cobra.Command{
		Use:   "groups RELATION",
		Short: "List the groups that shared keys connect",
		Long: `List the groups of members that chains of pairs connect, with a row for each
member. A group is named after its smallest member in byte order.

With --file no daemon is needed, and RELATION may be left out.`,
		Example: `  costar groups logins --max-degree 20 --top 10   # the largest, ignoring busy keys
  costar groups logins --member alice             # one member's group
  costar groups logins --top 10 --per-group 1     # only names and sizes
  costar groups --file customers.csv --x id --key email --key phone --min-size 1`,
	}, routes.Groups, func(q *question, req api.Request) error {
		if err := q.applyWithin(&req); err != nil {
			return err
		}
		q.files.closeEventsSuffice = !req.Explain && !req.GroupQuery().NeedsIsolatedEvents()
		if err := q.checkHeader(req, format.GroupRows{}.Columns()); err != nil {
			return err
		}
		if req.Explain {
			return q.printPlan(ask(q, req, query.ExplainGroups, (*client.Client).ExplainGroups))
		}
		needsUnsharedKeys := func(req api.Request) bool { return req.GroupQuery().NeedsUnsharedKeys() }
		q.files.componentsSuffice = dependsOnlyOnComponents(req)
		return rows{query.RunGroups, (*client.Client).StreamGroups, query.CountGroups, (*client.Client).CountGroups, needsUnsharedKeys}.print(q, req)
	})
	addWithinFlag(cmd)
	addHeaderFlags(cmd)
	return cmd
}
