package cli

import (
	"bytes"
	"context"
	"encoding/json"
	"io"

	"github.com/spf13/cobra"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/cli/display"
	"github.com/costar-db/costar/internal/cli/usage"
	"github.com/costar-db/costar/internal/server/query"
	"github.com/costar-db/costar/internal/wire/format"
	"github.com/costar-db/costar/internal/wire/routes"
)

// queryCommand answers from a daemon, or with --file by itself.
type queryCommand struct {
	*cobra.Command
	params requestFlags
	out    *printer
	files  *fileFlags
}

func newQueryCommand() *cobra.Command {
	q := &queryCommand{Command: &cobra.Command{
		Use:   "query RELATION",
		Short: "List the members that share a key",
		Long: `List every pair, or k-tuple, of members that shares a key: as a table on a
terminal, and as CSV in a pipe. Rows come in no particular order.

RELATION is one name, or a comma-separated list with one for each column;
name:flip swaps member and key. With --file no daemon is needed, and RELATION,
which may be left out, is any name for the files.`,
		Example: `  costar query logins --combinations --with shared,keys   # each pair once, with evidence
  costar query logins --member alice --max-degree 50      # one member, ignoring busy keys
  costar query logins --k 3 --combinations --count
  costar query logins > pairs.csv
  costar query --file logins.xlsx --x account --y device --combinations
  costar query --file customers.csv --x id --key email --key phone --combinations`,
		ValidArgsFunction: completeRelation,
	}}
	q.Args = func(cmd *cobra.Command, args []string) error {
		if q.files.given() {
			return nil // some may be files
		}
		return usage.Takes(1, 1)(cmd, args)
	}
	q.params = addRequestFlags(q.Command, routes.Query)
	q.out = newPrinter(q.Command)
	q.files = addFileFlags(q.Command)
	addConnectionFlags(q.Command)
	q.RunE = func(cmd *cobra.Command, args []string) error { return q.run(cmd.Context(), args) }
	return q.Command
}

func (q *queryCommand) run(ctx context.Context, args []string) error {
	args = q.files.takeFiles(args)
	if err := usage.Takes(0, 1)(q.Command, args); err != nil {
		return err
	}
	if len(args) == 0 {
		args = []string{"file"}
	}
	req, err := q.params.request(args)
	if err != nil {
		return usage.FileForRelation(err, args[0])
	}
	if q.out.json {
		if req.Format != "" && req.Format != api.NDJSON {
			return usage.Errorf("--json and --format %s contradict each other", req.Format)
		}
		req.Format = api.NDJSON
	}
	if q.files.given() {
		return q.fromFile(ctx, req)
	}
	if err := q.files.refuseInputFlags(); err != nil {
		return err
	}
	c, err := connect(q.Command)
	if err != nil {
		return err
	}
	defer c.Close()
	if req.Count {
		count, err := c.Count(ctx, req)
		if err != nil {
			return err
		}
		return q.printCount(req, count)
	}
	return printRows(q.Command, req, func(req api.Request, w io.Writer) (format.Result, error) {
		stream, err := c.Stream(ctx, req)
		return copyStream(w, stream, err)
	})
}

func (q *queryCommand) fromFile(ctx context.Context, req api.Request) error {
	snap, err := q.files.snapshot(req)
	if err != nil {
		return err
	}
	source := func(req api.Request, w io.Writer) (format.Result, error) { return query.Run(ctx, snap, req, w) }
	if !req.Count {
		return printRows(q.Command, req, source)
	}
	var answer bytes.Buffer
	if _, err := source(req, &answer); err != nil {
		return err
	}
	var count api.Count
	if err := json.Unmarshal(answer.Bytes(), &count); err != nil {
		return err
	}
	return q.printCount(req, count)
}

func (q *queryCommand) printCount(req api.Request, count api.Count) error {
	q.out.json = req.Format == api.NDJSON
	return q.out.line(count, "%s", display.Number(q.OutOrStdout(), count.Count))
}
