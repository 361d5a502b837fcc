package cli

import (
	"context"
	"errors"
	"io"
	"net/http"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/client"
	"github.com/costar-db/costar/internal/cli/display"
	"github.com/costar-db/costar/internal/cli/usage"
	"github.com/costar-db/costar/internal/wire/routes"
)

func newFeedCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "feed (add NAME RELATION | list | remove NAME | tail NAME)",
		Short: "Keep new and lost pairs in a stream, for readers that must miss none",
		Long: `A feed is a watch that outlives its readers and the daemon. Its lines are kept
in JetStream, and a reader goes on from where it was.`,
		Example: `  costar feed add links logins --combinations --max-degree 50 --with keys
  costar feed tail links`,
		// Without a function of its own, a mistyped subcommand would succeed.
		RunE: func(*cobra.Command, []string) error { return usage.Errorf("want add, list, remove or tail") },
	}
	cmd.AddCommand(newFeedAddCommand(), newFeedListCommand(), newFeedRemoveCommand(), newFeedTailCommand())
	return cmd
}

func newFeedAddCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "add NAME RELATION",
		Short: "Make a feed, which needs --max-degree or --member",
		Example: `  costar feed add links logins --combinations --max-degree 50 --with keys
  costar feed add alice logins --member alice --initial=false   # only later changes`,
		Args: usage.Takes(2, 2),
	}
	params := addRequestFlags(cmd, routes.Feed)
	out := newPrinter(cmd)
	return withClient(cmd, func(ctx context.Context, c *client.Client, args []string) error {
		req, err := params.request(args[1:])
		if err != nil {
			return err
		}
		feed, err := c.AddFeed(printingWarnings(ctx, cmd), args[0], req)
		if err != nil {
			return err
		}
		for _, input := range req.Relations {
			if _, err := c.Stats(ctx, client.From(input.Name)); statusOf(err) == http.StatusNotFound {
				note(cmd, "there is no relation %s yet, so the feed has no rows until there is", input.Name)
			}
		}
		return out.line(feed, "the feed %s is on the subject %s", feed.Name, feed.Subject)
	})
}

func newFeedListCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "list",
		Short:   "List the feeds, and how far each has got",
		Example: "  costar feed list",
		Args:    usage.Takes(0, 0),
	}
	out := newPrinter(cmd)
	return withClient(cmd, func(ctx context.Context, c *client.Client, _ []string) error {
		answer, err := c.Feeds(ctx)
		if err != nil {
			return err
		}
		return out.print(answer, func(w io.Writer) error {
			if len(answer.Feeds) == 0 {
				note(cmd, "no feeds")
				return nil
			}
			t := display.NewTable(w, display.Column{Title: "name"}, display.Column{Title: "state"},
				display.Column{Title: "seq", Number: true}, display.Column{Title: "lag", Number: true}, display.Column{Title: "query"})
			for _, f := range answer.Feeds {
				t.Add(f.Name, string(f.State), strconv.FormatUint(f.Seq, 10), strconv.FormatUint(f.Lag, 10), string(f.Query))
			}
			err := t.Flush()
			for _, f := range answer.Feeds {
				if f.Reason != "" {
					note(cmd, "%s is %s: %s", f.Name, f.State, f.Reason)
				}
			}
			return err
		})
	})
}

func newFeedRemoveCommand() *cobra.Command {
	return withClient(&cobra.Command{
		Use:     "remove NAME",
		Short:   "End a feed",
		Example: "  costar feed remove links",
		Args:    usage.Takes(1, 1),
	}, func(ctx context.Context, c *client.Client, args []string) error {
		return c.RemoveFeed(ctx, args[0])
	})
}

func newFeedTailCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "tail NAME",
		Short: "Print a feed's lines, and go on through restarts of the daemon",
		Long: `Print a feed's lines until interrupted. A terminal gets a table, and a pipe
NDJSON in which each line that ends a step has the position for --after.`,
		Example: `  costar feed tail links
  costar feed tail links --after end   # only what comes from now on`,
		Args: usage.Takes(1, 1),
	}
	after := cmd.Flags().String("after", string(api.FeedStart), "begin after this `position`, or at start, oldest or end")
	out := newPrinter(cmd)
	return withClient(cmd, func(ctx context.Context, c *client.Client, args []string) error {
		show := out.changes()
		return untilInterrupted(ctx, func() error {
			for position, lost := api.FeedPosition(*after), false; ; time.Sleep(time.Second) {
				for line, err := range c.ReadFeed(ctx, args[0], position) {
					if err == nil {
						if lost = false; line.Position != "" {
							position = line.Position
						}
						if err := show(line); err != nil {
							return err
						}
						continue
					}
					status := statusOf(err)
					if cut := errors.Is(err, io.ErrUnexpectedEOF); ctx.Err() != nil || status/100 == 4 || !cut && status == 0 && !lost {
						return err
					}
					if !lost {
						note(cmd, "%v; trying again", err)
					}
					lost = true
				}
			}
		})
	})
}

// statusOf returns the status of a refusal, and 0 for any other error.
func statusOf(err error) int {
	if refusal, ok := errors.AsType[*api.Error](err); ok {
		return refusal.Status
	}
	return 0
}
