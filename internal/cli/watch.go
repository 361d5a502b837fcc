package cli

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/client"
	"github.com/costar-db/costar/internal/cli/display"
	"github.com/costar-db/costar/internal/kernel/keytext"
	"github.com/costar-db/costar/internal/wire/routes"
)

func newWatchCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "watch RELATION",
		Short: "Follow pairs as they appear and disappear",
		Long: `Follow pairs as they appear and disappear, until interrupted. A terminal gets a
table, and a pipe NDJSON with a {"seq":N} line after each consistent step.`,
		Example: `  costar watch logins --combinations --max-degree 50
  costar watch logins --member alice --initial   # the present pairs first`,
		Args:              takes(1, 1),
		ValidArgsFunction: completeRelation,
	}
	params := addRequestFlags(cmd, routes.Watch)
	out := newPrinter(cmd)
	return withClient(cmd, func(ctx context.Context, c *client.Client, args []string) error {
		req, err := params.request(args)
		if err != nil {
			return err
		}
		var show func(api.Change) error
		switch w := cmd.OutOrStdout(); {
		case !isTerminal(w):
			show = changesAsJSON(w)
		case out.json:
			show = changesAsJSON(harmlessWriter{w})
		default:
			show = changesAsTable(w)
		}
		err = interruptibly(ctx, func() error {
			for change, err := range c.Watch(ctx, req) {
				if err == nil {
					err = show(change)
				}
				if err != nil {
					return err
				}
			}
			return nil
		})
		if errors.Is(err, context.Canceled) {
			return nil // an interrupt is how a watch is meant to end
		}
		return err
	})
}

// changesAsJSON writes whole lines, and at the latest when a step ends.
func changesAsJSON(w io.Writer) func(api.Change) error {
	const enough = 32 << 10
	var lines []byte
	return func(c api.Change) error {
		if c.Op == "" {
			lines = fmt.Appendf(lines, "{\"seq\":%d}\n", c.Seq)
		} else {
			lines = keytext.AppendQuoted(append(lines, `{"op":`...), string(c.Op))
			lines = keytext.AppendQuoted(append(lines, `,"x1":`...), c.X1)
			lines = keytext.AppendQuoted(append(lines, `,"x2":`...), c.X2)
			if lines = append(lines, "}\n"...); len(lines) < enough {
				return nil
			}
		}
		_, err := w.Write(lines)
		lines = lines[:0]
		return err
	}
}

// changesAsTable shows the changes of a step together, and hides empty steps.
func changesAsTable(w io.Writer) func(api.Change) error {
	const mostRows = 1000
	table := display.NewTable(w, display.Column{Title: "change"}, display.Column{Title: "x1"}, display.Column{Title: "x2"})
	return func(c api.Change) error {
		if c.Op != "" {
			if table.Add(string(c.Op), c.X1, c.X2); table.Pending() < mostRows {
				return nil
			}
		}
		return table.Flush()
	}
}
