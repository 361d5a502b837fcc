package cli

import (
	"context"
	"errors"
	"fmt"
	"math"
	"net/http"
	"time"

	"github.com/spf13/cobra"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/client"
	"github.com/costar-db/costar/internal/cli/display"
	"github.com/costar-db/costar/internal/cli/usage"
	"github.com/costar-db/costar/internal/source/mapping"
)

// A loadResult is what load prints with --json.
type loadResult struct {
	Relation string `json:"relation"`
	Rows     int    `json:"rows"`
	Skipped  int    `json:"skipped"`
	Seq      uint64 `json:"seq"`
}

func newLoadCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "load RELATION FILE...",
		Short: "Insert a file's rows into a relation",
		Long: `Insert a file's rows into a relation, in order. FILE is a table (CSV, TSV or
another separator), NDJSON, a JSON array, Parquet or an xlsx workbook, which may
be compressed with gzip or zstd. It may also be a directory of such files, or
"-" for standard input. A table of two columns needs no flags.

Loading the same rows again changes nothing, so after a failure it is safe to
correct the cause and start over.`,
		Example: `  costar load logins logins.csv
  costar load logins export.xlsx --x account --y device
  costar load teammates batting.csv.gz --x player --y team,year   # a key of two parts
  costar load people part-*.csv --x id --key email --key phone --clean email=lower
  costar load people changes.jsonl --envelope debezium --id id --x id --key email
  costar load logins expired.csv --delete`,
		Args: usage.Takes(2, math.MaxInt),
		ValidArgsFunction: func(cmd *cobra.Command, args []string, typed string) ([]cobra.Completion, cobra.ShellCompDirective) {
			if len(args) > 0 {
				return nil, cobra.ShellCompDirectiveDefault
			}
			return completeRelation(cmd, args, typed)
		},
	}
	deleting := cmd.Flags().Bool("delete", false, "delete the rows instead")
	input := addInputFlags(cmd)
	out := newPrinter(cmd)
	return withClient(cmd, func(ctx context.Context, c *client.Client, args []string) error {
		relation, paths := args[0], args[1:]
		if err := api.CheckRelationName(relation); err != nil {
			return usage.Mistake(err)
		}
		if *deleting && input.options.Envelope != "" {
			return usage.Errorf("change events say what to delete, so --envelope cannot go with --delete")
		}
		op, done, preposition := api.OpInsert, "loaded", "into"
		if *deleting {
			op, done, preposition = api.OpDelete, "deleted", "from"
			warnIfAbsent(ctx, cmd, c, relation)
		}
		warnOfExpired := func(client.Progress, string) {}
		if input.options.At != "" && !*deleting {
			warnOfExpired = checkTTL(ctx, cmd, c, relation)
		}

		sending, stop := withGrace(ctx, 5*time.Second)
		defer stop()
		writer := c.NewWriter(sending, relation)
		report, readErr := input.read(cmd, paths, func(batch *mapping.Batch, _ int) error {
			return writeBatch(writer, op, batch)
		})
		report.printHints(cmd, false)
		// The rows before a broken one are stored too, so the error can say exactly how far the load got.
		err := writer.Flush()
		if err == nil || !errors.Is(readErr, err) {
			err = errors.Join(readErr, err)
		}
		progress, unit := writer.Progress(), report.unit
		if len(input.options.ID) > 0 {
			unit = "record"
		}
		if err != nil {
			return fmt.Errorf("%w\n%s", err, describeProgress(progress, done+" "+preposition+" "+relation, unit))
		}
		if progress.Stored == 0 {
			return out.line(loadResult{relation, 0, report.skipped, 0}, "%s 0 %ss, skipped %d", done, unit, report.skipped)
		}
		if !*deleting && input.options.Layout != mapping.Edges { // The keys of edges are not the user's values.
			defer checkHubs(ctx, cmd, c, relation, progress.Seq)
		}
		if !*deleting {
			defer warnOfExpired(progress, unit)
		}
		return out.line(loadResult{relation, progress.Stored, report.skipped, progress.Seq},
			"%s %s %s %s at seq %d, skipped %d", done, display.Plural(progress.Stored, unit), preposition, relation, progress.Seq, report.skipped)
	})
}

// checkTTL warns if a relation has no ttl, and so ignores the times of --at. It returns a
// function to call after the load, which warns of rows that had already expired when they
// arrived.
func checkTTL(ctx context.Context, cmd *cobra.Command, c *client.Client, relation string) func(p client.Progress, unit string) {
	stats := func(seq uint64) (api.Relation, error) {
		ctx, cancel := context.WithTimeout(ctx, lookupTime)
		defer cancel()
		req := client.From(relation)
		req.MinSeq = seq
		return c.Stats(ctx, req)
	}
	before, err := stats(0)
	if before.TTL == 0 && (err == nil || statusOf(err) == http.StatusNotFound) {
		note(cmd, "warning: %s has no ttl, so the times of --at are not kept; `costar set %[1]s --ttl DURATION` comes first", relation)
	}
	return func(p client.Progress, unit string) {
		if before.TTL == 0 {
			return
		}
		if after, err := stats(p.Seq); err == nil && after.DueOnArrival > before.DueOnArrival {
			due := min(int(after.DueOnArrival-before.DueOnArrival), p.Stored) // The counter includes the rows of other writers.
			note(cmd, "warning: not stored, as already older than the ttl of %s: %s", after.TTL, display.Plural(due, unit))
		}
	}
}

// writeBatch inserts or deletes a batch's tuples, or the records that they belong to.
func writeBatch(w *client.Writer, op api.Op, batch *mapping.Batch) (err error) {
	if len(batch.Changes) == 0 {
		return w.WriteTuples(op, batch.Members, batch.Keys)
	}
	for change, tuples := range batch.All() {
		switch {
		case change.Filtered && op == api.OpDelete:
			// With --delete, --where chooses the records to delete.
		case change.Clear:
			err = w.Write(api.Event{Op: api.OpClear})
		case change.ID != "" && op == api.OpDelete:
			err = w.Put(change.ID, nil, nil, time.Time{})
		case change.ID != "":
			err = w.Put(change.ID, tuples.Members, tuples.Keys, change.At)
		case op == api.OpDelete:
			err = w.WriteTuples(op, tuples.Members, tuples.Keys)
		default:
			for i := 0; i < len(tuples.Keys) && err == nil; i++ {
				err = w.InsertAt(tuples.Members[i], tuples.Keys[i], change.At)
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// describeProgress says how much of a failed load was stored.
func describeProgress(p client.Progress, done, unit string) string {
	text := "nothing was " + done
	if p.Stored > 0 {
		text = fmt.Sprintf("already %s: the first %s, as of seq %d", done, display.Plural(p.Stored, unit), p.Seq)
	}
	if p.Unsure > 0 {
		if p.Stored == 0 {
			text = "nothing is known to be " + done
		}
		text += fmt.Sprintf("; the next %s went out, but no confirmation came", display.Plural(p.Unsure, unit))
	}
	if p.Stored+p.Unsure > 0 {
		text += "; it is safe to send the whole file again"
	}
	return text
}

// withGrace returns a context that ends a grace period after ctx does. After an
// interrupt, a batch that has already been sent can then still be confirmed.
func withGrace(ctx context.Context, grace time.Duration) (context.Context, context.CancelFunc) {
	lasting, cancel := context.WithCancel(context.WithoutCancel(ctx))
	context.AfterFunc(ctx, func() { time.AfterFunc(grace, cancel) })
	return lasting, cancel
}
