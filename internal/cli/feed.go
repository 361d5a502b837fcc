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
		Short: "Store the pairs that appear and disappear, for readers that must miss none",
		Long: `A feed is a durable watch. Its lines are stored in JetStream, so they survive a
restart of the daemon, and a reader can continue from where it stopped.`,
		Example: `  costar feed add links logins --combinations --max-degree 50 --with keys
  costar feed tail links`,
		// Without RunE, cobra would print the help and succeed for a mistyped subcommand.
		RunE: func(*cobra.Command, []string) error { return usage.Errorf("want add, list, remove or tail") },
	}
	cmd.AddCommand(newFeedAddCommand(), newFeedListCommand(), newFeedRemoveCommand(), newFeedTailCommand())
	return cmd
}

func newFeedAddCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "add NAME RELATION",
		Short: "Create a feed, which needs --max-degree or --member",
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
		Short:   "Remove a feed",
		Example: "  costar feed remove links",
		Args:    usage.Takes(1, 1),
	}, func(ctx context.Context, c *client.Client, args []string) error {
		return c.RemoveFeed(ctx, args[0])
	})
}

func newFeedTailCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "tail NAME",
		Short: "Print a feed's lines, and continue through restarts of the daemon",
		Long: `Print a feed's lines until interrupted. On a terminal they form a table. In a pipe
they are NDJSON, where the line that ends each step has a position for --after.`,
		Example: `  costar feed tail links
  costar feed tail links --after end   # only what comes from now on`,
		Args: usage.Takes(1, 1),
	}
	after := cmd.Flags().String("after", string(api.FeedStart), "begin after this `position`, or at start, oldest or end")
	out := newPrinter(cmd)
	return withClient(cmd, func(ctx context.Context, c *client.Client, args []string) error {
		show := out.changePrinter()
		return untilInterrupted(ctx, func() error { return tailFeed(ctx, cmd, c, args[0], api.FeedPosition(*after), show) })
	})
}

// tailFeed shows a feed's lines after a position. If the daemon restarts or is unavailable,
// it reconnects every second, and continues after the last complete step.
func tailFeed(ctx context.Context, cmd *cobra.Command, c *client.Client, name string, position api.FeedPosition, show func(api.FeedLine) error) error {
	reconnecting := false
	for {
		for line, err := range c.ReadFeed(ctx, name, position) {
			if err != nil {
				status := statusOf(err)
				// If the daemon cannot be reached at all, a wrong address is more likely than a restart.
				isUnreachable := status == 0 && !errors.Is(err, io.ErrUnexpectedEOF)
				if ctx.Err() != nil || status/100 == 4 || isUnreachable && !reconnecting {
					return err
				}
				if !reconnecting {
					note(cmd, "%v; trying again", err)
				}
				reconnecting = true
				continue
			}
			reconnecting = false
			if line.Position != "" {
				position = line.Position
			}
			if err := show(line); err != nil {
				return err
			}
		}
		time.Sleep(time.Second)
	}
}

// statusOf returns the HTTP status of an error from the daemon, and 0 for any other error.
func statusOf(err error) int {
	if refusal, ok := errors.AsType[*api.Error](err); ok {
		return refusal.Status
	}
	return 0
}
