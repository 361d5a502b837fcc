package table

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/costar-db/costar/api"
)

// Formats lists the values of [Options.Format].
var Formats = []string{"csv", "tsv", "json", "ndjson", "xlsx"}

// Options settle what would otherwise be told from the content. Each is the flag
// that [Options.AddFlags] describes, and the zero value leaves everything open.
type Options struct {
	X           string
	Y           []string
	Header      bool
	NoHeader    bool
	Format      string
	Separator   string
	Encoding    string
	Sheet       string
	Comment     string
	NoQuotes    bool
	Nulls       []string
	SkipLines   int
	SkipBadRows bool
}

// AddFlags defines the flags that errors and summaries refer to.
func (o *Options) AddFlags(flags *pflag.FlagSet) {
	flags.StringVar(&o.X, "x", "", "the member's `column`, by name or by number from 1")
	flags.StringSliceVar(&o.Y, "y", nil, "the key's `column`; several, as in team,year, make a key of several parts")
	flags.BoolVar(&o.Header, "header", false, "the table's first row names its columns")
	flags.BoolVar(&o.NoHeader, "no-header", false, "the table's first row is data")
	flags.StringVar(&o.Format, "input-format", "", "the file's `format`: "+strings.Join(Formats, ", ")+" (default: told from the content)")
	flags.StringVar(&o.Separator, "separator", "", "the `text` between cells, or comma, tab, semicolon, pipe or space")
	flags.StringVar(&o.Encoding, "encoding", "", "the file's `encoding`, such as utf-8, windows-1250 or shift_jis")
	flags.StringVar(&o.Sheet, "sheet", "", "the workbook's `sheet`, by name or by number from 1")
	flags.StringVar(&o.Comment, "comment", "", "skip all lines that start with one of these `characters`, or none")
	flags.BoolVar(&o.NoQuotes, "no-quotes", false, "take double quotes for ordinary text")
	flags.StringArrayVar(&o.Nulls, "null", nil, "a `text` that stands for a missing value (repeatable)")
	flags.IntVar(&o.SkipLines, "skip-lines", 0, "ignore the first `n` lines")
	flags.BoolVar(&o.SkipBadRows, "skip-bad-rows", false, "skip and list broken rows instead of stopping at the first")
}

func (o *Options) validate() error {
	switch {
	case o.Header && o.NoHeader:
		return errors.New("--header and --no-header contradict each other")
	case o.Format != "" && !slices.Contains(Formats, o.Format):
		return fmt.Errorf("--input-format is %s, want one of %s", quote(o.Format), strings.Join(Formats, ", "))
	case len(o.Y) > api.MaxKeyParts:
		return fmt.Errorf("--y names %d columns, and a key has at most %d parts", len(o.Y), api.MaxKeyParts)
	case slices.Contains(o.Y, ""):
		return errors.New("--y has an empty column name")
	case strings.ContainsAny(o.Separator, "\"\r\n"):
		return errors.New("--separator cannot hold a quote or a line break")
	case o.SkipLines < 0:
		return fmt.Errorf("--skip-lines is %d, want 0 or more", o.SkipLines)
	}
	return nil
}

// columns returns the columns that were asked for, the member's first.
func (o *Options) columns() []string {
	if o.X == "" {
		return o.Y
	}
	return append([]string{o.X}, o.Y...)
}
