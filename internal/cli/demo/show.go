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

// RingFlags are the flags of `costar groups` that give the groups of [ShowRings].
var RingFlags = fmt.Sprintf("--max-degree %d --min-size %d", maxDegree, smallestRing)

// ChainFrom and ChainTo are accounts of the largest ring that share nothing.
var (
	ChainFrom = ringAccount(rings-1, 7)
	ChainTo   = ringAccount(rings-1, 11)
)

// RingPage is the console's address for the rings, after the daemon's.
var RingPage = fmt.Sprintf("/#groups?relation=%s&max_degree=%d", Relation, maxDegree)

// ShowRings writes the groups that are larger than a household, once seq is
// applied, and a chain through the largest.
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

// ShowFigures writes the relation's figures until ctx ends. With inPlace each
// line replaces the last, as a terminal allows.
func ShowFigures(ctx context.Context, out io.Writer, c *client.Client, feed *Feed, inPlace bool) error {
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
			return unlessRefused(err)
		}
		req.Combinations = true
		start := time.Now()
		pairs, err := c.Count(ctx, req)
		if err != nil {
			return unlessRefused(err)
		}
		_, err = fmt.Fprintf(out, line, number(feed.Events()), number(stats.Tuples), number(stats.Members), number(stats.Keys),
			number(stats.MaxDegree), display.Grouped(pairs.Count.String()), fmt.Sprintf("%.1f ms", time.Since(start).Seconds()*1000))
		return err
	})
}

// unlessRefused lets the demo outlive a visitor who drops its relation or takes
// every query slot.
func unlessRefused(err error) error {
	if refused, ok := errors.AsType[*api.Error](err); ok && refused.Status < http.StatusInternalServerError {
		return nil
	}
	return err
}
