package table

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/costar-db/costar/internal/source/mapping"
)

// Formats lists the values of [Options.Format].
var Formats = []string{"csv", "tsv", "json", "ndjson", "xlsx", "parquet"}

// Options say how to read a file. Each field holds the value of a flag that
// [Options.AddFileFlags] describes. Whatever is left at its zero value is detected from
// the content.
type Options struct {
	mapping.Options
	Rows        string
	Header      bool
	NoHeader    bool
	Format      string
	Separator   string
	Encoding    string
	Sheet       string
	Comment     string
	NoQuotes    bool
	Escape      string
	SkipLines   int
	SkipBadRows bool

	// These two are not flags; see [mapping.Source].
	Constants    []mapping.Constant
	OneOfSeveral bool
}

// AddFileFlags defines the flags that set o, except for those of the mapping.
func (o *Options) AddFileFlags(flags *pflag.FlagSet) {
	flags.StringVar(&o.Rows, "rows", "", "the `path` of the array that holds the rows, in each JSON document\nas in --rows data.items")
	flags.BoolVar(&o.Header, "header", false, "the table's first row names its columns")
	flags.BoolVar(&o.NoHeader, "no-header", false, "the table's first row is data")
	flags.StringVar(&o.Format, "input-format", "", "the file's `format`: "+strings.Join(Formats, ", ")+" (default: detected from the content)")
	flags.StringVar(&o.Separator, "separator", "", "the `text` between cells, or comma, tab, semicolon, pipe or space")
	flags.StringVar(&o.Encoding, "encoding", "", "the file's `encoding`, such as utf-8, windows-1250 or shift_jis")
	flags.StringVar(&o.Sheet, "sheet", "", "the workbook's `sheet`, by name or by number from 1")
	flags.StringVar(&o.Comment, "comment", "", "skip all lines that start with one of these `characters`, or none")
	flags.BoolVar(&o.NoQuotes, "no-quotes", false, "take double quotes for ordinary text")
	flags.StringVar(&o.Escape, "escape", "", "the `mark` before a quote within quotes: quote, backslash or none (default: detected from the content)")
	flags.IntVar(&o.SkipLines, "skip-lines", 0, "ignore the first `n` lines")
	flags.BoolVar(&o.SkipBadRows, "skip-bad-rows", false, "skip and list broken rows instead of stopping at the first")
}

// Validate reports the mistakes that can be found without reading the file.
func (o *Options) Validate() error {
	switch {
	case o.Header && o.NoHeader:
		return errors.New("--header and --no-header contradict each other")
	case o.Format != "" && !slices.Contains(Formats, o.Format):
		return fmt.Errorf("--input-format is %s, want one of %s", quote(o.Format), strings.Join(Formats, ", "))
	case !slices.Contains([]string{"", "quote", "backslash", "none"}, o.Escape):
		return fmt.Errorf("--escape is %s, want quote, backslash or none", quote(o.Escape))
	case o.Layout == mapping.Matrix && o.NoHeader:
		return errors.New("--layout matrix has its keys in the header, so it cannot go with --no-header")
	case strings.ContainsAny(o.Separator, "\"\r\n"):
		return errors.New("--separator cannot hold a quote or a line break")
	case o.SkipLines < 0:
		return fmt.Errorf("--skip-lines is %d, want 0 or more", o.SkipLines)
	}
	return o.Options.Validate()
}
