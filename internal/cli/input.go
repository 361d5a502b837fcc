package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"sync/atomic"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/costar-db/costar/internal/cli/display"
	"github.com/costar-db/costar/internal/cli/usage"
	"github.com/costar-db/costar/internal/source/mapping"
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
	usage.EndSection(in.set, usage.MappingSection)
	in.options.AddFileFlags(in.set)
	usage.AddSection(cmd, usage.FileSection, in.set)
	completeFlag(cmd, "input-format", table.Formats)
	completeFlag(cmd, "layout", mapping.Layouts)
	completeFlag(cmd, "envelope", []string{mapping.Debezium})
	return in
}

// A tupleUser takes the next tuples, and may not keep the strings. expected is a
// guess at how many all files hold, or 0.
type tupleUser func(batch *mapping.Batch, expected int) error

// An intake is what is left to tell of the files that were read.
type intake struct {
	unit    string // what to call a tuple
	skipped int
	hints   []mapping.Hint
}

// hint names the flags that the files seem to call for.
func (in intake) hint(cmd *cobra.Command, noKeyIsShared bool) {
	for _, hint := range in.hints {
		if !hint.Weak || noKeyIsShared {
			note(cmd, "%s", hint.Text)
		}
	}
}

// read hands the tuples of files, or for "-" of standard input, to use. It tells
// the user what it assumed, how far it is, and what it skipped.
func (in *inputFlags) read(cmd *cobra.Command, paths []string, use tupleUser) (got intake, err error) {
	got.unit = "row"
	if err := in.options.Validate(); err != nil {
		return got, usage.Mistake(err)
	}
	if paths, err = in.findFiles(paths); err != nil {
		return got, err
	}
	for _, advice := range in.options.Advice() {
		note(cmd, "%s", advice)
	}
	var assumed []string
	tuples, doneBytes, allBytes := 0, int64(0), sizeOf(paths...)
	for i, path := range paths {
		// Among several files, a note says which one it is about, and a guess is told once.
		tell := func(text string) {
			if len(paths) == 1 {
				note(cmd, "%s", text)
			} else if !slices.Contains(assumed, text) {
				note(cmd, "%s: %s", describeFile(path), text)
			}
		}
		summary, err := in.readFile(cmd, path, tell, func(batch *mapping.Batch, position int64) error {
			tuples += len(batch.Members)
			in.options.SeenTables = batch.SeenTables // for the next file
			return use(batch, int(float64(tuples)*float64(allBytes)/float64(doneBytes+position+1)))
		})
		doneBytes += sizeOf(path)
		if summary.Multiplies {
			got.unit = unitOf(summary)
		}
		if err != nil {
			return got, err
		}
		if got.skipped += summary.Skipped; i == 0 {
			assumed, got.hints = summary.Assumed, summary.Hints
		}
		got.hints = slices.DeleteFunc(got.hints, func(h mapping.Hint) bool {
			return h.Silent != "" && summary.Rows > 0 && !slices.ContainsFunc(summary.Hints, func(own mapping.Hint) bool { return own.Silent == h.Silent })
		})
	}
	return got, nil
}

// findFiles checks that all files are there before one is read. It expands the
// patterns that a shell has left, as those of Windows do.
func (in *inputFlags) findFiles(patterns []string) (paths []string, err error) {
	byName := map[string]string{}
	for _, pattern := range patterns {
		matches := []string{pattern}
		if _, err := os.Stat(pattern); err != nil && pattern != "-" {
			if matches, _ = filepath.Glob(pattern); len(matches) == 0 {
				return nil, &fs.PathError{Op: "open", Path: pattern, Err: errors.Unwrap(err)}
			}
		}
		for _, path := range matches {
			other, taken := byName[filepath.Base(path)]
			if taken && other != path && in.options.Layout == mapping.Baskets {
				return nil, usage.Errorf("%s and %s have one name, so their baskets would have the same keys; rename one", other, path)
			}
			if byName[filepath.Base(path)] = path; other != path {
				paths = append(paths, path)
			}
		}
	}
	return paths, nil
}

// sizeOf returns the bytes in files, of which pipes have none.
func sizeOf(paths ...string) (size int64) {
	for _, path := range paths {
		info, err := os.Stat(path)
		if path == "-" {
			info, err = os.Stdin.Stat()
		}
		if err == nil && info.Mode().IsRegular() {
			size += info.Size()
		}
	}
	return size
}

// unitOf calls tuples rows only where each row gives one.
func unitOf(file table.Summary) string {
	if file.Multiplies {
		return "tuple"
	}
	return "row"
}

func describeFile(path string) string {
	if path == "-" {
		return "standard input"
	}
	return path
}

func (in *inputFlags) readFile(cmd *cobra.Command, path string, tell func(string), use func(batch *mapping.Batch, position int64) error) (_ table.Summary, err error) {
	file := os.Stdin
	if path != "-" {
		if file, err = os.Open(path); err != nil {
			return table.Summary{}, err
		}
		defer file.Close()
	}
	source, position := io.Reader(file), func() int64 {
		offset, _ := file.Seek(0, io.SeekCurrent)
		return offset
	}
	if info, err := file.Stat(); err != nil || !info.Mode().IsRegular() {
		pipe := readAhead(cmd.Context(), file)
		defer pipe.Close()
		source, position = pipe, pipe.bytes.Load
	}
	tuples, err := table.Open(source, filepath.Base(path), in.options)
	if err != nil {
		return table.Summary{}, fmt.Errorf("%s: %w", describeFile(path), err)
	}
	defer tuples.Close()
	for _, assumption := range tuples.Summary().Assumed {
		tell(assumption)
	}

	bar, rows, unit := newProgressBar(cmd.ErrOrStderr(), file), 0, unitOf(tuples.Summary())
	var useErr error
	err = tuples.Read(func(batch *mapping.Batch) error {
		if useErr = cmd.Context().Err(); useErr == nil {
			useErr = use(batch, position())
		}
		if rows += len(batch.Members); rows >= 4096 {
			bar.Describe(display.Plural(rows, unit))
			_ = bar.Set64(position()) // fails only if the file has grown
		}
		return useErr
	})
	_ = bar.Clear()

	summary := tuples.Summary()
	for _, line := range summary.Notes() {
		tell(line)
	}
	if err != nil && useErr == nil {
		err = fmt.Errorf("%s: %w", describeFile(path), err)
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
