package cli

import (
	"bufio"
	"cmp"
	"encoding/csv"
	"errors"
	"io"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/text/transform"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/client"
	"github.com/costar-db/costar/enum"
	"github.com/costar-db/costar/internal/cli/display"
	"github.com/costar-db/costar/internal/server/format"
)

// A rowSource writes the answer to a request, from a daemon or from a file.
type rowSource func(req api.Request, w io.Writer) (format.Result, error)

// copyStream writes out a stream that was just opened, or fails as that did.
func copyStream(w io.Writer, stream *client.Stream, err error) (format.Result, error) {
	if err != nil {
		return format.Result{}, err
	}
	defer stream.Close()
	_, err = stream.WriteTo(w)
	return format.Result{Rows: stream.Rows, Guarded: stream.Guarded}, err
}

// printRows shows an answer. A pipe gets the source's bytes untouched, by
// default as CSV, and a terminal by default a table.
func printRows(cmd *cobra.Command, req api.Request, source rowSource) error {
	out := cmd.OutOrStdout()
	return interruptibly(cmd.Context(), func() (err error) {
		var result format.Result
		switch {
		case !isTerminal(out):
			req.Format = cmp.Or(req.Format, api.CSV)
			result, err = source(req, out)
		case req.Format == api.Arrow:
			return usagef("arrow is a binary format: send it to a file or a pipe")
		case req.Format != "":
			result, err = pipeRows(source, req, out, showLines)
		default:
			req.Format, req.Raw = api.CSV, true
			if result, err = pipeRows(source, req, out, showTable); err == nil {
				note(cmd, "(%s)", plural(int(result.Rows), "row"))
			}
		}
		if result.Guarded {
			note(cmd, "note: values that a spreadsheet would run as formulas got a leading '; --raw leaves them as they are")
		}
		return err
	})
}

// pipeRows lets show read what source writes.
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

// showLines copies whole lines to a terminal.
func showLines(terminal io.Writer, text io.Reader) error {
	for lines := bufio.NewReader(text); ; {
		line, err := lines.ReadBytes('\n')
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err == nil {
			_, err = harmlessWriter{terminal}.Write(line)
		}
		if err != nil {
			return err
		}
	}
}

// showTable aligns CSV as it streams. It gathers a screenful of rows, or those
// of a moment, to choose the widths.
func showTable(terminal io.Writer, text io.Reader) error {
	const mostRows, moment = 1000, 100 * time.Millisecond
	records := csv.NewReader(transform.NewReader(text, returnEscaper{}))
	header, err := records.Read()
	if err != nil {
		return err
	}
	columns := make([]display.Column, len(header))
	for i, title := range header {
		columns[i] = display.Column{Title: title, Number: title == string(enum.Shared) || title == string(enum.Jaccard)}
	}
	table, jaccard := display.NewTable(terminal, columns...), slices.Index(header, string(enum.Jaccard))

	var mu sync.Mutex
	flush := func() error {
		mu.Lock()
		defer mu.Unlock()
		return table.Flush()
	}
	// A terminal that fails here fails the next flush too.
	timer := time.AfterFunc(moment, func() { _ = flush() })
	defer timer.Stop()
	for {
		record, err := records.Read()
		if errors.Is(err, io.EOF) {
			return flush()
		}
		if err != nil {
			return cmp.Or(err, flush())
		}
		if jaccard >= 0 {
			record[jaccard] = rounded(record[jaccard])
		}
		mu.Lock()
		table.Add(record...)
		pending := table.Pending()
		mu.Unlock()
		switch pending {
		case 1:
			timer.Reset(moment)
		case mostRows:
			if err := flush(); err != nil {
				return err
			}
		}
	}
}

// A returnEscaper spells out carriage returns, as a table would later. Left as
// they are, encoding/csv drops those before a line feed, even within quotes.
type returnEscaper struct{ transform.NopResetter }

func (returnEscaper) Transform(dst, src []byte, _ bool) (written, read int, err error) {
	for ; read < len(src); read++ {
		piece := src[read : read+1]
		if piece[0] == '\r' {
			piece = []byte(`\r`)
		}
		if len(piece) > len(dst)-written {
			return written, read, transform.ErrShortDst
		}
		written += copy(dst[written:], piece)
	}
	return written, read, nil
}

// rounded shortens a ratio for the eye. Other formats keep all its digits.
func rounded(ratio string) string {
	value, err := strconv.ParseFloat(ratio, 64)
	if err != nil {
		return ratio
	}
	return strconv.FormatFloat(value, 'f', 4, 64)
}
