package cli

import (
	"cmp"
	"context"
	"io"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/costar-db/costar/client"
	"github.com/costar-db/costar/internal/cli/display"
	"github.com/costar-db/costar/internal/cli/usage"
)

func newRejectedCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "rejected",
		Short: "List the latest events that were skipped",
		Long:  `List the latest events that came over NATS and were skipped, each with its cause.`,
		Example: `  costar rejected
  costar rejected --json`,
		Args: usage.Takes(0, 0),
	}
	out := newPrinter(cmd)
	return withClient(cmd, func(ctx context.Context, c *client.Client, _ []string) error {
		answer, err := c.Rejected(ctx)
		if err != nil {
			return err
		}
		return out.print(answer, func(w io.Writer) error {
			if len(answer.Rejected) == 0 {
				note(cmd, "no rejected events")
				return nil
			}
			t := display.NewTable(w, display.Column{Title: "seq", Number: true},
				display.Column{Title: "relation"}, display.Column{Title: "cause"}, display.Column{Title: "excerpt"})
			for _, r := range answer.Rejected {
				t.Add(strconv.FormatUint(r.Seq, 10), r.Relation, cmp.Or(r.Detail, r.Cause), r.Excerpt)
			}
			return t.Flush()
		})
	})
}
