package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/client"
	"github.com/costar-db/costar/internal/cli/display"
	"github.com/costar-db/costar/internal/kernel/keytext"
)

// maxDegree leaves out the public networks, which link strangers.
const maxDegree = 20

// RingFlags are the flags of `costar groups` that list the same groups as [ShowRings].
var RingFlags = fmt.Sprintf("--max-degree %d --min-size %d", maxDegree, smallestRing)

// ChainFrom and ChainTo are two accounts of the largest ring that share no key directly.
var (
	ChainFrom = ringAccount(rings-1, 7)
	ChainTo   = ringAccount(rings-1, 11)
)

// RingPage is the path of the console's page that shows the rings.
var RingPage = fmt.Sprintf("/#groups?relation=%s&max_degree=%d", Relation, maxDegree)

// ShowRings waits until seq is applied. It then prints the groups that are larger than a
// household, and a chain of shared keys through the largest.
func ShowRings(ctx context.Context, out io.Writer, c *client.Client, seq uint64) error {
	pairs := client.From(Relation)
	pairs.MaxDegree, pairs.MinSeq = maxDegree, seq
	req := pairs
	req.MinSize, req.Top = smallestRing, 2*rings
	var groups [][]string
	for row, err := range c.Groups(ctx, req) {
		if err != nil {
			return err
		}
		if row.Member == row.Group {
			groups = append(groups, nil)
		}
		groups[len(groups)-1] = append(groups[len(groups)-1], row.Member)
	}
	fmt.Fprintf(out, "%d rings are planted among them. Leaving out busy keys, costar finds %s\nof %d or more accounts:\n\n",
		rings, display.Plural(len(groups), "group"), smallestRing)
	table := display.NewTable(out, display.Column{Title: "  group"}, display.Column{Title: "size", Number: true}, display.Column{Title: "with"})
	for _, members := range groups {
		slices.Sort(members)
		table.Add("  "+members[0], strconv.Itoa(len(members)), strings.Join(members[1:smallestRing-1], ", ")+", …")
	}
	if err := table.Flush(); err != nil {
		return err
	}
	pairs.From, pairs.To = ChainFrom, ChainTo
	return showChain(ctx, out, c, pairs)
}

func showChain(ctx context.Context, out io.Writer, c *client.Client, req api.Request) error {
	link, err := c.Link(ctx, req)
	if err != nil {
		return err
	}
	fmt.Fprintf(out, "\nWhy %s and %s are in one group:\n\n", req.From, req.To)
	for i, key := range link.Keys {
		fmt.Fprintf(out, "  %s and %s share the %s\n", link.Members[i], link.Members[i+1], strings.Join(keytext.Split(key), " "))
	}
	return nil
}

// ShowStatistics prints the relation's statistics repeatedly, until ctx ends. With inPlace, each
// line overwrites the one before, which needs a terminal.
func ShowStatistics(ctx context.Context, out io.Writer, c *client.Client, producer *Producer, inPlace bool) error {
	const layout = "%9s %8s %9s %8s %11s %10s %11s"
	if _, err := fmt.Fprintf(out, layout+"\n", "events", "tuples", "accounts", "keys", "max_degree", "pairs", "counted in"); err != nil {
		return err
	}
	line, period := layout+"\n", time.Second
	if inPlace {
		line, period = "\r"+layout+" ", time.Second/4
		defer fmt.Fprintln(out)
	}
	number := func(n int) string { return display.Grouped(strconv.Itoa(n)) }
	return every(ctx, period, func() error {
		req := client.From(Relation)
		stats, err := c.Stats(ctx, req)
		if err != nil {
			return ignoreClientError(err)
		}
		req.Combinations = true
		start := time.Now()
		pairs, err := c.Count(ctx, req)
		if err != nil {
			return ignoreClientError(err)
		}
		_, err = fmt.Fprintf(out, line, number(producer.Events()), number(stats.Tuples), number(stats.Members), number(stats.Keys),
			number(stats.MaxDegree), display.Grouped(pairs.Count.String()), fmt.Sprintf("%.1f ms", time.Since(start).Seconds()*1000))
		return err
	})
}

// ignoreClientError ignores an error with a 4xx status. The demo then keeps running if the user
// drops its relation, or keeps the daemon busy with other queries.
func ignoreClientError(err error) error {
	if refused, ok := errors.AsType[*api.Error](err); ok && refused.Status < http.StatusInternalServerError {
		return nil
	}
	return err
}
