package cli

import (
	"cmp"
	"io"

	"github.com/spf13/cobra"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/client"
	"github.com/costar-db/costar/internal/cli/display"
	"github.com/costar-db/costar/internal/cli/usage"
	"github.com/costar-db/costar/internal/wire/format"
)

// A rowSource writes the answer to a request, from a daemon or from a file.
type rowSource func(req api.Request, w io.Writer) (format.Result, error)

// copyStream copies a stream to w and closes it. err is the error from opening the stream.
func copyStream(w io.Writer, stream *client.Stream, err error) (format.Result, error) {
	if err != nil {
		return format.Result{}, err
	}
	defer stream.Close()
	_, err = stream.WriteTo(w)
	return format.Result{Rows: stream.Rows, Guarded: stream.Guarded}, err
}

// printRows writes an answer to standard output. A pipe or a file gets the source's bytes
// unchanged, by default as CSV. A terminal gets a table by default.
func printRows(cmd *cobra.Command, req api.Request, source rowSource) error {
	out := cmd.OutOrStdout()
	source = withHeader(cmd, source)
	return interruptibly(cmd.Context(), func() (err error) {
		var result format.Result
		switch {
		case !display.IsTerminal(out):
			req.Format = cmp.Or(req.Format, api.CSV)
			result, err = source(req, out)
		case req.Format == api.Arrow || req.Format == api.Parquet:
			return usage.Errorf("%s is a binary format: send it to a file or a pipe", req.Format)
		case req.Format != "":
			result, err = pipeRows(source, req, out, display.CopyLines)
		default:
			req.Format, req.Raw = api.CSV, true
			result, err = pipeRows(source, req, out, display.CopyAsTable)
			if err == nil {
				note(cmd, "(%s)", display.Plural(int(result.Rows), "row"))
			}
		}
		if result.Guarded {
			note(cmd, "note: values that a spreadsheet would run as formulas got a leading '; --raw leaves them as they are")
		}
		return err
	})
}

// pipeRows runs source and show at the same time, connected by a pipe.
func pipeRows(source rowSource, req api.Request, out io.Writer, show func(io.Writer, io.Reader) error) (format.Result, error) {
	reader, writer := io.Pipe()
	shown := make(chan error)
	go func() {
		err := show(out, reader)
		reader.CloseWithError(err)
		shown <- err
	}()
	result, err := source(req, writer)
	writer.CloseWithError(err)
	return result, cmp.Or(err, <-shown)
}
