package cli

import (
	"cmp"
	"context"
	"io"

	"github.com/spf13/cobra"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/client"
	"github.com/costar-db/costar/internal/cli/usage"
	"github.com/costar-db/costar/internal/wire/format"
	"github.com/costar-db/costar/internal/wire/routes"
)

func newExportCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "export RELATION",
		Short: "Write out a relation's tuples",
		Long:  `Write out a relation's tuples, by default as NDJSON, which load reads back exactly.`,
		Example: `  costar export logins > logins.ndjson
  costar export logins --format csv > logins.csv
  costar export logins --member alice           # one member's keys
  costar export logins | costar load backup -   # copy a relation`,
		Args:              usage.Takes(1, 1),
		ValidArgsFunction: completeRelation,
	}
	params := addRequestFlags(cmd, routes.Tuples)
	return withClient(cmd, func(ctx context.Context, c *client.Client, args []string) error {
		req, err := params.request(args)
		if err != nil {
			return err
		}
		req.Format = cmp.Or(req.Format, api.NDJSON)
		return printRows(cmd, req, func(req api.Request, w io.Writer) (format.Result, error) {
			stream, err := c.Export(printingWarnings(ctx, cmd), req)
			return copyStream(w, stream, err)
		})
	})
}
