package cli

import (
	"context"
	"fmt"
	"io"
	"os"
	"sync/atomic"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/costar-db/costar/internal/cli/display"
	"github.com/costar-db/costar/internal/cli/usage"
	"github.com/costar-db/costar/internal/source/table"
)

// inputFlags are the flags that say how to read a user's file.
type inputFlags struct {
	options table.Options
	set     *pflag.FlagSet
}

func addInputFlags(cmd *cobra.Command) *inputFlags {
	in := &inputFlags{set: pflag.NewFlagSet("input", pflag.ContinueOnError)}
	in.set.SortFlags = false
	in.options.AddFlags(in.set)
	usage.AddSection(cmd, usage.FileSection, in.set)
	completeFlag(cmd, "input-format", table.Formats)
	return in
}

// read hands each tuple of a file, or for "-" of standard input, to use. It
// tells the user what it assumed, how far it is, and what it skipped.
func (in *inputFlags) read(cmd *cobra.Command, path string, use func(x, y string) error) (table.Summary, error) {
	file, name := os.Stdin, "standard input"
	if path != "-" {
		var err error
		if file, err = os.Open(path); err != nil {
			return table.Summary{}, err
		}
		defer file.Close()
		name = path
	}
	source := readAhead(cmd.Context(), file)
	defer source.Close()
	tuples, err := table.Open(source, in.options)
	if err != nil {
		return table.Summary{}, fmt.Errorf("%s: %w", name, err)
	}
	defer tuples.Close()
	for _, assumption := range tuples.Summary().Assumed {
		note(cmd, "%s", assumption)
	}

	bar := newProgressBar(cmd.ErrOrStderr(), file)
	rows := 0
	for x, y := range tuples.All() {
		if err = use(x, y); err != nil {
			break
		}
		if rows++; rows%4096 == 0 {
			bar.Describe(display.Plural(rows, "row"))
			_ = bar.Set64(source.bytes.Load()) // fails only if the file has grown
		}
	}
	_ = bar.Clear()

	summary := tuples.Summary()
	for _, line := range summary.Notes() {
		note(cmd, "%s", line)
	}
	if err == nil && tuples.Err() != nil {
		err = fmt.Errorf("%s: %w", name, tuples.Err())
	}
	return summary, err
}

// newProgressBar returns a bar over a file's bytes, which shows only on a terminal.
func newProgressBar(out io.Writer, file *os.File) *progressbar.ProgressBar {
	size := int64(-1)
	if info, err := file.Stat(); err == nil && info.Mode().IsRegular() && info.Size() > 0 {
		size = info.Size()
	}
	return progressbar.NewOptions64(size,
		progressbar.OptionSetWriter(out),
		progressbar.OptionSetVisibility(display.IsTerminal(out)),
		progressbar.OptionShowBytes(true),
		progressbar.OptionSetWidth(30),
		progressbar.OptionThrottle(100*time.Millisecond),
		progressbar.OptionSetSpinnerChangeInterval(0),
		progressbar.OptionClearOnFinish(),
	)
}

// A countingPipe counts the bytes that are read from it.
type countingPipe struct {
	*io.PipeReader
	bytes atomic.Int64
}

// readAhead reads src in the background, so that a read can end with ctx even
// while standard input is silent.
func readAhead(ctx context.Context, src io.Reader) *countingPipe {
	reader, writer := io.Pipe()
	go func() {
		defer context.AfterFunc(ctx, func() { writer.CloseWithError(ctx.Err()) })()
		_, err := io.Copy(writer, src)
		writer.CloseWithError(err)
	}()
	return &countingPipe{PipeReader: reader}
}

func (p *countingPipe) Read(buf []byte) (int, error) {
	n, err := p.PipeReader.Read(buf)
	p.bytes.Add(int64(n))
	return n, err
}
