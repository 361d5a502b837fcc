package cli

import (
	"github.com/spf13/cobra"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/client"
	"github.com/costar-db/costar/internal/server/query"
	"github.com/costar-db/costar/internal/wire/format"
	"github.com/costar-db/costar/internal/wire/routes"
)

func newQueryCommand() *cobra.Command {
	cmd := newQuestion(&cobra.Command{
		Use:   "query RELATION",
		Short: "List the members that share a key",
		Long: `List every pair, or k-tuple, of members that shares a key: as a table on a
terminal, and as CSV in a pipe. Rows come in no particular order,
except under --best.

RELATION is one name, or a comma-separated list with one for each column;
name:flip swaps member and key. With --file no daemon is needed, and RELATION,
which may be left out, is any name for the files.`,
		Example: `  costar query logins --combinations --with shared,keys   # each pair once, with evidence
  costar query logins --member alice --max-degree 50      # one member, ignoring busy keys
  costar query logins --k 3 --combinations --count
  costar query logins > pairs.csv
  costar query --file logins.xlsx --x account --y device --combinations
  costar query --file customers.csv --x id --key email --key phone --combinations
  costar query --file orders.csv --x item --y order --combinations --best 20 --by lift --min-shared 10 --with lift
  costar query --file shares.csv --x account --y url --at time --combinations --within 60s`,
	}, routes.Query, func(q *question, req api.Request) error {
		if err := q.applyWithin(&req); err != nil {
			return err
		}
		q.files.closeEventsSuffice = !req.NeedsIsolatedEvents()
		if err := q.checkHeader(req, format.Columns(req.Query)); err != nil {
			return err
		}
		return rows{query.Run, (*client.Client).Stream, query.Count, (*client.Client).Count, api.Request.NeedsUnsharedKeys}.print(q, req)
	})
	addWithinFlag(cmd)
	addHeaderFlags(cmd)
	return cmd
}
