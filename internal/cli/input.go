package cli

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/costar-db/costar/internal/cli/display"
	"github.com/costar-db/costar/internal/cli/usage"
	"github.com/costar-db/costar/internal/source/hints"
	"github.com/costar-db/costar/internal/source/mapping"
	"github.com/costar-db/costar/internal/source/notes"
	"github.com/costar-db/costar/internal/source/table"
)

// inputFlags are the flags that say how to read files and map their records.
type inputFlags struct {
	options table.Options
	set     *pflag.FlagSet

	// allPaths names the files of every relation, if the command reads several
	// relations. A --key needs its columns in only one of those files.
	allPaths []string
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

// A batchHandler receives the next batch of tuples. It must not retain their strings. The
// argument expected is an estimate of how many tuples all the files hold, or 0.
type batchHandler func(batch *mapping.Batch, expected int) error

// An inputReport sums up the files that were read.
type inputReport struct {
	unit     string // what to call a tuple: "row" if no row gives more than one
	tuples   int
	skipped  int
	filtered int

	samples    []*mapping.Sample // of the first files
	allSampled bool
}

// printHints suggests flags that the files appear to need.
func (r inputReport) printHints(cmd *cobra.Command, noKeyIsShared bool) {
	for _, hint := range hints.Find(r.samples, r.allSampled) {
		if !hint.OnlyIfNoPair || noKeyIsShared {
			note(cmd, "%s", hint.Text)
		}
	}
}

// A filesReader reads the files of one relation.
type filesReader struct {
	cmd     *cobra.Command
	options table.Options
	files   []table.DataFile
	peers   []table.DataFile // the files of all relations
	handle  batchHandler
	report  inputReport

	assumed   []string // assumptions printed for the first file, which are not repeated
	absences  []*keyAbsence
	doneBytes int64
	allBytes  int64
}

// A keyAbsence lists the files that lack a column of one --key.
type keyAbsence struct {
	mapping.AbsentKey
	files []string
}

// read passes the tuples of the given files, directories or patterns to handle. It prints
// its assumptions about the files, its progress, and what it skipped.
func (in *inputFlags) read(cmd *cobra.Command, paths []string, handle batchHandler) (_ inputReport, err error) {
	r := &filesReader{cmd: cmd, options: in.options, handle: handle, report: inputReport{unit: "row"}}
	if err := in.options.Validate(); err != nil {
		return r.report, usage.Mistake(err)
	}
	r.files, err = in.findFiles(paths)
	r.peers = r.files
	if err == nil && in.allPaths != nil {
		r.peers, err = in.findFiles(in.allPaths)
	}
	if err != nil {
		return r.report, err
	}
	r.options.OneOfSeveral = len(r.peers) > 1
	r.allBytes = sizeOf(r.files...)
	r.report.allSampled = len(r.files) <= hints.MaxFiles
	for _, advice := range in.options.Advice() {
		note(cmd, "%s", advice)
	}
	for i, file := range r.files {
		if err := r.readFile(file, i); err != nil {
			return r.report, err
		}
		r.doneBytes += sizeOf(file)
	}
	r.printAbsences()
	if r.report.tuples == 0 && r.report.filtered > 0 {
		note(cmd, "warning: no tuple is left, since --where left out %s.", display.Plural(r.report.filtered, "row"))
	}
	return r.report, nil
}

func (r *filesReader) open(src io.Reader, file table.DataFile) (*table.Reader, error) {
	options := r.options
	options.Constants = file.Columns
	reader, err := table.Open(src, filepath.Base(file.Path), options)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", describeFile(file.Path), err)
	}
	return reader, nil
}

// readFile reads the file with the given index.
func (r *filesReader) readFile(file table.DataFile, index int) (err error) {
	opened := os.Stdin
	if file.Path != standardInput {
		opened, err = os.Open(file.Path)
		if err != nil {
			return err
		}
		defer opened.Close()
	}
	source, position := io.Reader(opened), func() int64 {
		offset, _ := opened.Seek(0, io.SeekCurrent)
		return offset
	}
	if info, err := opened.Stat(); err != nil || !info.Mode().IsRegular() {
		pipe := readInBackground(r.cmd.Context(), opened)
		defer pipe.Close()
		source, position = pipe, pipe.bytes.Load
	}
	reader, err := r.open(source, file)
	if err != nil {
		return err
	}
	defer reader.Close()
	if err := r.start(reader, file, index); err != nil {
		return err
	}

	bar, tuplesBefore := newProgressBar(r.cmd.ErrOrStderr(), opened), r.report.tuples
	var handleErr error
	err = reader.Read(func(batch *mapping.Batch) error {
		r.report.tuples += len(batch.Members)
		r.options.SeenTables = batch.SeenTables // for the next file
		handleErr = r.cmd.Context().Err()
		if handleErr == nil {
			shareRead := float64(r.doneBytes+position()+1) / float64(r.allBytes)
			handleErr = r.handle(batch, int(float64(r.report.tuples)/shareRead))
		}
		const worthABar = 4096
		if tuples := r.report.tuples - tuplesBefore; tuples >= worthABar {
			bar.Describe(display.Plural(tuples, r.report.unit))
			_ = bar.Set64(position()) // It fails only if the file has grown.
		}
		return handleErr
	})
	_ = bar.Clear()

	summary := reader.Summary()
	r.print(file, summary.Notes())
	r.report.skipped += summary.Skipped
	r.report.filtered += summary.Filtered
	if err != nil && handleErr == nil {
		return fmt.Errorf("%s: %w", describeFile(file.Path), err)
	}
	return err
}

// start prints what was detected when a file was opened, and keeps a sample of its records for hints.
func (r *filesReader) start(reader *table.Reader, file table.DataFile, index int) error {
	summary := reader.Summary()
	for _, key := range summary.AbsentKeys {
		if err := r.addAbsence(key, file); err != nil {
			return err
		}
	}
	r.print(file, summary.Assumed)
	if index == 0 {
		r.assumed = summary.Assumed
	}
	if summary.Multiplies {
		r.report.unit = "tuple"
	}
	if index < hints.MaxFiles {
		if sample := reader.Sample(); sample != nil {
			r.report.samples = append(r.report.samples, sample)
		}
	}
	return nil
}

// print writes notes about a file. Among several files, each note names its file.
func (r *filesReader) print(file table.DataFile, lines []string) {
	for _, line := range lines {
		if len(r.peers) == 1 {
			note(r.cmd, "%s", line)
		} else if !slices.Contains(r.assumed, line) {
			note(r.cmd, "%s: %s", describeFile(file.Path), line)
		}
	}
}

// addAbsence records that a file lacks a key's column. If every file lacks it, the column's
// name is a mistake, which is reported before anything is loaded.
func (r *filesReader) addAbsence(key mapping.AbsentKey, file table.DataFile) error {
	i := slices.IndexFunc(r.absences, func(a *keyAbsence) bool { return a.Key == key.Key })
	if i >= 0 {
		r.absences[i].files = append(r.absences[i].files, file.Path)
		return nil
	}
	if !slices.ContainsFunc(r.peers, func(peer table.DataFile) bool { return peer.Path != file.Path && r.mayHave(peer, key.Key) }) {
		return fmt.Errorf("%s: %w; the other files lack this key's columns too", describeFile(file.Path), key.Err)
	}
	r.absences = append(r.absences, &keyAbsence{key, []string{file.Path}})
	return nil
}

// mayHave opens a file ahead of time, and reports whether it may have the columns of a key.
// It returns true for a pipe, which cannot be read twice, and for a file that fails to open,
// whose error is reported when the file is read.
func (r *filesReader) mayHave(file table.DataFile, key string) bool {
	if !isRegularFile(file.Path) {
		return true
	}
	opened, err := os.Open(file.Path)
	if err != nil {
		return true
	}
	defer opened.Close()
	reader, err := r.open(opened, file)
	if err != nil {
		return true
	}
	defer reader.Close()
	return !slices.ContainsFunc(reader.Summary().AbsentKeys, func(absent mapping.AbsentKey) bool { return absent.Key == key })
}

func (r *filesReader) printAbsences() {
	for _, absence := range r.absences {
		subject := describeFile(absence.files[0]) + " has"
		if others := len(absence.files) - 1; others > 0 {
			subject = describeFile(absence.files[0]) + " and " + display.Plural(others, "other file") + " have"
		}
		note(r.cmd, "%s no column %s, so %s gives no key there.", subject, notes.Quote(absence.Path), notes.Flag("key", absence.Key))
	}
}
