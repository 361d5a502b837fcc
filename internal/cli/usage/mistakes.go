// Package usage holds the behavior that all commands share: the layout of --help, flags that
// default to environment variables, and the reporting of mistakes and failures with a hint
// and an exit code.
package usage

import (
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/cli/display"
)

// A usageError is a mistake on the command line.
type usageError struct{ error }

func (e usageError) Unwrap() error { return e.error }

// A hintedError has a hint of its own, which replaces the one that [Report] would choose.
type hintedError struct {
	error
	hint string
}

func (e hintedError) Unwrap() error { return e.error }

// WithHint returns err together with advice on how to correct it.
func WithHint(err error, hint string) error { return hintedError{err, hint} }

// Mistake marks err as a mistake on the command line, which has the exit code 2.
func Mistake(err error) error { return usageError{err} }

// Errorf formats a [Mistake].
func Errorf(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

// Takes returns a check that a command has between least and most arguments, inclusive.
func Takes(least, most int) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if least <= len(args) && len(args) <= most {
			return nil
		}
		_, want, named := strings.Cut(cmd.Use, " ")
		if !named {
			want = "none"
		}
		err := Errorf("got %s, want %s", display.Plural(len(args), "argument"), want)
		if !cmd.HasExample() {
			return err
		}
		example, _, _ := strings.Cut(cmd.Example, "\n")
		example, _, _ = strings.Cut(example, " #")
		return WithHint(err, fmt.Sprintf("try `%s`, or see `%s --help`", strings.TrimSpace(example), cmd.CommandPath()))
	}
}

// FlagMistake turns a failure to parse the flags into a [Mistake]. For an unknown
// flag, it suggests the ones that may have been meant.
func FlagMistake(cmd *cobra.Command, err error) error {
	unknown, ok := errors.AsType[*pflag.NotExistError](err)
	if !ok {
		return usageError{err}
	}
	typed := unknown.GetSpecifiedName()
	if short := unknown.GetSpecifiedShortnames(); short != "" {
		typed, _, _ = strings.Cut(short, "=")
	}
	hint := fmt.Sprintf("`%s --help` lists the flags", cmd.CommandPath())
	if meant := similarFlags(cmd.Flags(), typed); len(meant) > 0 {
		hint = "did you mean " + strings.Join(meant, " or ") + "?"
	} else if unknown.GetSpecifiedShortnames() != "" && strings.Contains(cmd.Use, "X Y") {
		hint = "put -- before values that begin with a dash"
	}
	return hintedError{usageError{err}, hint}
}

// FlagName returns the name of the flag that stands for a parameter of the API.
func FlagName(param string) string { return strings.ReplaceAll(param, "_", "-") }

// similarFlags returns the flag that differs from typed only in case and underscores.
// Failing that, it returns those that begin with typed, or else those one typo away.
func similarFlags(flags *pflag.FlagSet, typed string) (similar []string) {
	name := FlagName(strings.ToLower(typed))
	for _, matches := range []func(flag string) bool{
		func(flag string) bool { return flag == name },
		func(flag string) bool { return len(name) > 1 && strings.HasPrefix(flag, name) },
		func(flag string) bool { return len(name) > 2 && isOneTypoAway(flag, name) },
	} {
		flags.VisitAll(func(f *pflag.Flag) {
			if !f.Hidden && matches(f.Name) {
				similar = append(similar, "--"+f.Name)
			}
		})
		if similar != nil {
			break
		}
	}
	return similar
}

// isOneTypoAway reports whether two names differ by one letter that is added, left
// out or replaced, or by two neighboring letters that are swapped.
func isOneTypoAway(a, b string) bool {
	for a != "" && b != "" && a[0] == b[0] {
		a, b = a[1:], b[1:]
	}
	for a != "" && b != "" && a[len(a)-1] == b[len(b)-1] {
		a, b = a[:len(a)-1], b[:len(b)-1]
	}
	return max(len(a), len(b)) == 1 || len(a) == 2 && len(b) == 2 && a[0] == b[1] && a[1] == b[0]
}

// FileForRelation adds a hint to err if err rejects a relation name and a file with that name exists.
func FileForRelation(err error, argument string) error {
	refused, ok := errors.AsType[*api.Error](err)
	if !ok || refused.Param != "relation" {
		return err
	}
	if info, statErr := os.Stat(argument); statErr != nil || info.IsDir() {
		return err
	}
	return hintedError{err, "to answer from a file, put --file before its name"}
}
