package cli

import (
	"io"

	"github.com/spf13/cobra"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/client"
	"github.com/costar-db/costar/internal/cli/display"
	"github.com/costar-db/costar/internal/server/query"
	"github.com/costar-db/costar/internal/wire/routes"
)

func newLinkCommand() *cobra.Command {
	cmd := newQuestion(&cobra.Command{
		Use:   "link RELATION X Y",
		Short: "Show a shortest chain between two members",
		Long: `Show a shortest chain of pairs from the member X to the member Y, with a key
that each pair shares.

With --file no daemon is needed, and RELATION may be left out.`,
		Example: `  costar link logins alice dave
  costar link logins alice dave --max-degree 20   # not through busy keys
  costar link --file logins.csv alice dave`,
	}, routes.Link, func(q *question, req api.Request) error {
		if err := q.applyWithin(&req); err != nil {
			return err
		}
		if req.Explain {
			return q.printPlan(ask(q, req, query.ExplainLink, (*client.Client).ExplainLink))
		}
		link, err := ask(q, req, query.Link, (*client.Client).Link)
		if err != nil {
			return err
		}
		defer q.review(req)
		if !link.Linked {
			return q.out.line(link, "not linked")
		}
		return q.out.print(link, func(w io.Writer) error { return display.Link(w, link) })
	}, "from", "to")
	addWithinFlag(cmd)
	return cmd
}
