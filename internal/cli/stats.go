package cli

import (
	"context"
	"fmt"
	"io"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/client"
	"github.com/costar-db/costar/internal/cli/display"
	"github.com/costar-db/costar/internal/wire/routes"
)

func newStatsCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "stats [RELATION]",
		Short: "Show the figures of all relations, or of one",
		Long: `Show the figures of all relations, or of one. The join size for k counts the
rows of the k-way self-join before duplicates are dropped.`,
		Example: `  costar stats
  costar stats logins --json`,
		Args:              takes(0, 1),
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
			return out.print(all, func(w io.Writer) error { return out.relations(w, all.Relations) })
		}
		one, err := c.Stats(ctx, req)
		if err != nil {
			return err
		}
		return out.print(one, func(w io.Writer) error { return out.relation(w, one) })
	})
}

func (p *printer) relations(w io.Writer, all []api.Relation) error {
	if len(all) == 0 {
		note(p.cmd, "no relations yet: `costar load RELATION FILE` makes one")
		return nil
	}
	columns := []display.Column{{Title: "relation"}}
	for _, title := range []string{"tuples", "members", "keys", "max_degree", "join_size"} {
		columns = append(columns, display.Column{Title: title, Number: true})
	}
	t := display.NewTable(w, columns...)
	for _, r := range all {
		t.Add(r.Name, p.number(r.Tuples), p.number(r.Members), p.number(r.Keys), p.number(r.MaxDegree), p.bigNumber(r.JoinSize[routes.MinK]))
	}
	return t.Flush()
}

func (p *printer) relation(w io.Writer, r api.Relation) error {
	t := display.NewTable(w, display.Column{}, display.Column{Number: true})
	t.Add("relation", r.Name)
	t.Add("seq", strconv.FormatUint(r.Seq, 10))
	t.Add("tuples", p.number(r.Tuples))
	t.Add("members", p.number(r.Members))
	t.Add("keys", p.number(r.Keys))
	t.Add("max_degree", p.number(r.MaxDegree))
	for k := routes.MinK; k <= routes.MaxK; k++ {
		t.Add(fmt.Sprintf("join_size k=%d", k), p.bigNumber(r.JoinSize[k]))
	}
	return t.Flush()
}
