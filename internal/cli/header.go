package cli

import (
	"bytes"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/cli/display"
	"github.com/costar-db/costar/internal/cli/usage"
	"github.com/costar-db/costar/internal/wire/format"
)

const byteOrderMark = "\uFEFF"

// addHeaderFlags adds --columns and --bom. They change only the start of a CSV or TSV
// answer, so the command line applies them itself, whether the rows come from a daemon or a file.
func addHeaderFlags(cmd *cobra.Command) {
	cmd.Flags().StringSlice("columns", nil, "in CSV and TSV, other `names` for the columns, as in Source,Target,Weight")
	cmd.Flags().Lookup("columns").DefValue = ""
	cmd.Flags().Bool("bom", false, "begin CSV and TSV with a byte-order mark, by which Excel recognizes UTF-8")
	completeFlag(cmd, "columns", nil)
}

// A header holds the values of --columns and --bom.
type header struct {
	renames bool
	names   []string
	bom     bool
}

// headerOf returns a command's --columns and --bom, or the zero header if it has no such flags.
func headerOf(cmd *cobra.Command) header {
	names, _ := cmd.Flags().GetStringSlice("columns")
	bom, _ := cmd.Flags().GetBool("bom")
	return header{cmd.Flags().Changed("columns"), names, bom}
}

// checkHeader returns an error if --columns or --bom does not fit an answer that has the
// given columns.
func (q *question) checkHeader(req api.Request, columns []string) error {
	h := headerOf(q.Command)
	if q.out.json {
		req.Format = api.NDJSON
	}
	flag := "--bom"
	if h.renames {
		flag = "--columns"
	}
	switch {
	case !h.renames && !h.bom:
		return nil
	case req.Count || req.Explain:
		return usage.Errorf("%s has no meaning with --count or --explain, which give no rows", flag)
	case req.Format != "" && req.Format != api.CSV && req.Format != api.TSV:
		return usage.Errorf("%s is for CSV and TSV, but the format is %s", flag, req.Format)
	case !h.renames:
		return nil
	case len(h.names) != len(columns):
		err := usage.Errorf("--columns has %s, but the answer has %s", display.Plural(len(h.names), "name"), display.Plural(len(columns), "column"))
		return usage.WithHint(err, "give a name for each of "+strings.Join(columns, ","))
	case slices.Contains(h.names, ""):
		return usage.Errorf("--columns has an empty name")
	case len(slices.Compact(slices.Sorted(slices.Values(h.names)))) < len(h.names):
		return usage.Errorf("--columns has a name twice")
	}
	return nil
}

// withHeader wraps a source so that --columns and --bom are applied to its output.
func withHeader(cmd *cobra.Command, source rowSource) rowSource {
	h := headerOf(cmd)
	if !h.renames && !h.bom {
		return source
	}
	return func(req api.Request, w io.Writer) (format.Result, error) {
		rewriter := &headerRewriter{out: w, skipping: h.renames}
		if h.bom && !display.IsTerminal(cmd.OutOrStdout()) {
			rewriter.start = []byte(byteOrderMark)
		}
		if h.renames {
			rewriter.start = format.AppendHeader(rewriter.start, h.names, req.Format, req.Raw)
		}
		return source(req, rewriter)
	}
}

// A headerRewriter is a writer that inserts a prefix before its input, and may drop the
// input's first line. It writes nothing if it gets no input, as when a query fails at once.
type headerRewriter struct {
	out      io.Writer
	start    []byte // nil once it has been written
	skipping bool   // the end of the first line is yet to come
}

func (r *headerRewriter) Write(data []byte) (int, error) {
	rest := data
	if r.skipping {
		var ended bool
		_, rest, ended = bytes.Cut(data, []byte{'\n'})
		r.skipping = !ended
	}
	if r.start != nil {
		rest, r.start = append(r.start, rest...), nil
	}
	if _, err := r.out.Write(rest); err != nil {
		return 0, err
	}
	return len(data), nil
}
