package cli

import (
	"context"
	"fmt"
	"io"
	"math/big"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/client"
	"github.com/costar-db/costar/internal/cli/display"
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
		Args:              takes(1, 1),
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
		return out.print(plan, func(w io.Writer) error {
			if err := out.plan(w, plan); err != nil || len(plan.Candidates) < 2 {
				return err
			}
			fmt.Fprintln(w)
			return out.candidates(w, plan.Candidates)
		})
	})
}

func (p *printer) plan(w io.Writer, plan api.Explanation) error {
	t := display.NewTable(w, display.Column{}, display.Column{})
	t.Add("algorithm", string(plan.Algorithm))
	t.Add("reason", plan.Reason)
	t.Add("preparation", p.preparation(plan.Candidate))
	t.Add("delay_bound", p.bound(plan.DelayBound))
	if plan.Note != "" {
		t.Add("note", plan.Note)
	}
	t.Add("join_size", p.bigNumber(plan.JoinSize))
	if a := plan.Analysis; a != nil {
		t.Add("rows", p.number(int(a.Rows)))
		t.Add("steps", p.number(int(a.Steps)))
		t.Add("max_delay", p.number(int(a.MaxDelay)))
	}
	t.Add("seq", strconv.FormatUint(plan.Seq, 10))
	return t.Flush()
}

func (p *printer) candidates(w io.Writer, candidates []api.Candidate) error {
	t := display.NewTable(w, display.Column{Title: "candidate"}, display.Column{Title: "delay_bound", Number: true},
		display.Column{Title: "preparation"})
	for _, c := range candidates {
		t.Add(string(c.Algorithm), p.bound(c.DelayBound), p.preparation(c))
		if c.Note != "" {
			t.Add("", "", c.Note)
		}
	}
	return t.Flush()
}

func (p *printer) bound(steps *big.Int) string {
	if steps == nil {
		return "none"
	}
	return p.bigNumber(steps)
}

func (p *printer) preparation(c api.Candidate) string {
	text := c.Preparation
	if c.Delay > 0 {
		text += fmt.Sprintf(" (threshold %d)", c.Delay)
	}
	if c.PreparedBytes > 0 {
		text += ", " + p.number(int(c.PreparedBytes)) + " bytes"
	}
	return text
}
