package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/client"
	"github.com/costar-db/costar/enum"
	"github.com/costar-db/costar/internal/cli/display"
)

// RingFlags are the flags of `costar query` that give the rows of [ShowRings].
const RingFlags = "--combinations --min-shared 2 --max-degree 20 --with keys"

// ShowRings writes the first pairs of accounts that share several devices
// which few others use, once seq is applied.
func ShowRings(ctx context.Context, out io.Writer, c *client.Client, seq uint64) error {
	req := client.From(Relation)
	req.Combinations, req.MinShared, req.MaxDegree, req.With = true, 2, 20, []enum.Evidence{enum.Keys}
	req.Limit, req.MinSeq = new(5), seq
	table := display.NewTable(out, display.Column{Title: "  x1"}, display.Column{Title: "x2"}, display.Column{Title: "keys"})
	for row, err := range c.Query(ctx, req) {
		if err != nil {
			return err
		}
		table.Add("  "+row.Members[0], row.Members[1], strings.Join(row.Keys, ", "))
	}
	return table.Flush()
}

// ShowFigures writes the relation's figures until ctx ends. With inPlace each
// line replaces the last, as a terminal allows.
func ShowFigures(ctx context.Context, out io.Writer, c *client.Client, feed *Feed, inPlace bool) error {
	const layout = "%9s %8s %9s %8s %11s %10s %11s"
	if _, err := fmt.Fprintf(out, layout+"\n", "events", "tuples", "accounts", "devices", "max_degree", "pairs", "counted in"); err != nil {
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
