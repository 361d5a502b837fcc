package mapping

import (
	"encoding/csv"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/spf13/pflag"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/clean"
	"github.com/costar-db/costar/internal/source/notes"
)

// The values of [Options.Layout].
const (
	Baskets = "baskets"
	Matrix  = "matrix"
	Edges   = "edges"
)

// Layouts lists the values of [Options.Layout].
var Layouts = []string{Baskets, Matrix, Edges}

// Options are a mapping as the user gives it. Most fields hold a flag, which
// [Options.AddFlags] describes.
type Options struct {
	X      string
	Y      []string
	Keys   []string
	Splits []string
	Cleans []string
	Layout string
	Nulls  []string
	Wheres []string
	Lets   []string

	ID       []string
	At       string
	Envelope string
	Table    string

	// SeenTables is not a flag. It carries over the tables of the change events in earlier
	// files, so that a second table is noticed even if it has a file of its own.
	SeenTables SeenTables
	// LegacySpelling is not a flag. A follower sets it to format values in the same way as the
	// earlier release that filled its relation.
	LegacySpelling bool

	// EdgesAsPairs is not a flag. Under --layout edges, it maps each edge to one tuple, whose
	// member and key are its two ends.
	EdgesAsPairs bool

	repeatedY bool
}

// AddFlags defines the flags that set o. Errors and notes refer to them by name.
func (o *Options) AddFlags(flags *pflag.FlagSet) {
	flags.StringVar(&o.X, "x", "", "the member's `path`: a column's name or number, with [] for each element of a list\nas in --x authors[].id")
	flags.StringSliceVar(&o.Y, "y", nil, "the key's `path`; several make one key of several parts\nas in --y team,year")
	y := flags.Lookup("y")
	y.Value, y.DefValue = yFlag{y.Value, o}, ""
	flags.StringArrayVar(&o.Keys, "key", nil, "in place of --y, a `[kind=]path` for each kind of key\nas in --key email --key phone=home --key phone=work --key name=last,born")
	flags.StringArrayVar(&o.Splits, "split", nil, "split a cell into a list: `path=separator` (repeatable)\nas in --split tags=/")
	flags.StringArrayVar(&o.Cleans, "clean", nil, "normalize values: `path=steps` of "+clean.StepNames+" (repeatable)\nas in --clean email=lower --clean phone=phone:US")
	flags.StringVar(&o.Layout, "layout", "", "the table's `shape`: baskets (a line's cells share a key), matrix (a column for each key) or edges (each row links the members in --x and --y)\nas in --layout baskets")
	flags.StringArrayVar(&o.Wheres, "where", nil, "keep only the records for which this `expression` is true (repeatable)\nas in --where 'rating>=4'")
	flags.StringArrayVar(&o.Lets, "let", nil, "add a computed column: `name=expression` (repeatable)\nas in --let 'initial=name[:1]'")
	flags.StringArrayVar(&o.Nulls, "null", nil, "a `text` that stands for a missing value (repeatable)\nas in --null N/A")
	flags.StringSliceVar(&o.ID, "id", nil, "the `path` of a record's identity, so that a later version replaces it\nas in --id shop,order_no")
	flags.StringVar(&o.At, "at", "", "the `path` of a record's time, for a relation with a ttl or for --within\nas in --at created_at")
	flags.StringVar(&o.Envelope, "envelope", "", "the records are change events of this `format`\nas in --envelope debezium --id id --x id --key email")
	flags.StringVar(&o.Table, "table", "", "with --envelope, read only the events of the table with this `name` or pattern\nas in --table public.people --envelope debezium --id id --x id --key email")
}

// A yFlag notices a second --y, with which the user may have meant a second key.
type yFlag struct {
	pflag.Value
	options *Options
}

func (f yFlag) Set(text string) error {
	f.options.repeatedY = len(f.options.Y) > 0
	return f.Value.Set(text)
}

// Advice returns notes on uses of the flags that are valid but often misunderstood.
func (o *Options) Advice() []string {
	if !o.repeatedY {
		return nil
	}
	flags := make([]string, len(o.Y))
	for i, path := range o.Y {
		flags[i] = notes.Flag("key", path)
	}
	return []string{"A repeated --y makes one key of several parts, which must all agree. To link by any of them, pass " + strings.Join(flags, " ") + "."}
}

// Validate finds the mistakes that can be seen without knowing the columns.
func (o *Options) Validate() error {
	hasKeys := len(o.Y)+len(o.Keys)+len(o.Splits) > 0
	switch {
	case len(o.Y) > api.MaxKeyParts:
		return fmt.Errorf("--y names %d columns, and a key has at most %d parts", len(o.Y), api.MaxKeyParts)
	case slices.Contains(o.Y, ""):
		return errors.New("--y has an empty column name")
	case len(o.Y) > 0 && len(o.Keys) > 0:
		return errors.New("--key takes the place of --y; give every key with --key")
	case o.Layout != "" && !slices.Contains(Layouts, o.Layout):
		return fmt.Errorf("--layout is %s, want %s, %s or %s", notes.Quote(o.Layout), Baskets, Matrix, Edges)
	case o.Layout == Edges && (len(o.Y) > 1 || len(o.Keys) > 0):
		return errors.New("--layout edges links the member in --x with the member in --y, so it takes one path in --y and no --key")
	case o.Layout == Baskets && (hasKeys || o.X != "" || len(o.Cleans) > 0):
		return errors.New("--layout baskets has no columns, and takes no --x, --y, --key, --split or --clean")
	case o.Layout == Matrix && hasKeys:
		return errors.New("--layout matrix has its keys in the header, and takes no --y, --key or --split")
	case o.Layout == Baskets && len(o.RecordPaths()) > 0:
		return errors.New("--layout baskets has no columns, and takes no --id or --at")
	case slices.Contains(o.ID, ""):
		return errors.New("--id has an empty column name")
	case o.Envelope != "" && o.Envelope != Debezium:
		return fmt.Errorf("--envelope is %s, want %s", notes.Quote(o.Envelope), Debezium)
	case o.Envelope != "" && len(o.ID) == 0:
		return errors.New("--envelope needs --id with the table's primary key, because a delete event carries nothing else")
	case o.Envelope != "" && (o.X == "" || len(o.KeyPaths()) == 0):
		return errors.New("--envelope needs the member in --x, and the key in --y or --key")
	}
	for _, key := range o.Keys {
		if _, _, err := parseKey(key); err != nil {
			return err
		}
	}
	for _, split := range o.Splits {
		if _, _, err := parseSplit(split); err != nil {
			return err
		}
	}
	for _, flag := range o.Cleans {
		if _, _, err := parseClean(flag); err != nil {
			return err
		}
	}
	for _, let := range o.Lets {
		if _, _, err := parseLet(let); err != nil {
			return err
		}
	}
	for _, where := range o.Wheres {
		if _, err := parseWhere(where); err != nil {
			return err
		}
	}
	return o.validateTable()
}

// UsesEveryColumn reports whether the layout makes tuples of all the cells in a
// row, and not only of those that paths lead to.
func (o *Options) UsesEveryColumn() bool { return o.Layout == Baskets || o.Layout == Matrix }

// KeyPaths returns the paths of --y or of every --key.
func (o *Options) KeyPaths() []string {
	all := slices.Clone(o.Y)
	for _, key := range o.Keys {
		_, paths, _ := parseKey(key)
		all = append(all, paths...)
	}
	return all
}

// Paths returns the path of --x, if there is one, and then those of the keys.
func (o *Options) Paths() []string {
	if o.X == "" {
		return o.KeyPaths()
	}
	return append([]string{o.X}, o.KeyPaths()...)
}

// RecordPaths returns the paths of --id and --at.
func (o *Options) RecordPaths() []string {
	if o.At == "" {
		return o.ID
	}
	return append(slices.Clone(o.ID), o.At)
}

// String returns the mapping as flags, in a fixed order. Two mappings with the same
// text give the same tuples. Followers store a fingerprint of this text, so it must
// never change for flags that have been released.
func (o *Options) String() string {
	var flags []string
	add := func(name string, values ...string) {
		for _, value := range values {
			if value != "" {
				flags = append(flags, notes.WholeFlag(name, value))
			}
		}
	}
	add("x", o.X)
	add("y", o.Y...)
	add("key", slices.Sorted(slices.Values(o.Keys))...)
	add("split", o.Splits...)
	add("clean", o.Cleans...)
	add("layout", o.Layout)
	add("null", slices.Sorted(slices.Values(o.Nulls))...)
	add("id", o.ID...)
	add("at", o.At)
	add("envelope", o.Envelope)
	add("table", o.Table)
	add("let", o.Lets...)
	add("where", slices.Sorted(slices.Values(o.Wheres))...)
	return strings.Join(flags, " ")
}

// parseKey reads the value of --key, which is [KIND=]PATH,…. A path that contains a
// comma or an equals sign is in double quotes.
func parseKey(text string) (kind string, paths []string, err error) {
	kind, list, named := strings.Cut(text, "=")
	if !named || strings.Contains(kind, `"`) {
		kind, list = text, text
	}
	paths, err = csv.NewReader(strings.NewReader(list)).Read()
	switch {
	case err != nil || kind == "" || slices.Contains(paths, "") || !utf8.ValidString(kind):
		return "", nil, fmt.Errorf("--key is %s, want [KIND=]PATH,… as in email or name=last,born", notes.Quote(text))
	case len(paths) >= api.MaxKeyParts:
		return "", nil, fmt.Errorf("--key names %d columns, and a key has at most %d parts in addition to its kind", len(paths), api.MaxKeyParts-1)
	}
	return kind, paths, nil
}

// parseSplit reads the value of --split, which is PATH=SEPARATOR.
func parseSplit(text string) (path, separator string, err error) {
	// The separator may itself consist of, or end in, equals signs.
	i := strings.LastIndexByte(text[:max(len(text)-1, 0)], '=')
	for i > 0 && text[i-1] == '=' {
		i--
	}
	if i <= 0 || !utf8.ValidString(text[i:]) {
		return "", "", fmt.Errorf("--split is %s, want PATH=SEPARATOR as in 'authors=;'", notes.Quote(text))
	}
	return text[:i], text[i+1:], nil
}

// parseClean reads the value of --clean, which is PATH=STEP,….
func parseClean(text string) (path string, chosen []clean.Step, err error) {
	i := strings.LastIndexByte(text, '=')
	if i <= 0 {
		return "", nil, fmt.Errorf("--clean is %s, want PATH=STEP,… as in email=lower", notes.Quote(text))
	}
	for name := range strings.SplitSeq(text[i+1:], ",") {
		s, err := clean.Parse(name)
		if err != nil {
			return "", nil, fmt.Errorf("--clean: %w", err)
		}
		chosen = append(chosen, s)
	}
	return text[:i], chosen, nil
}
