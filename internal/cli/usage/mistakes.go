// Package usage is what all commands do alike around their work: help, flags
// that fall back on variables, and how mistakes and failures are told.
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

// A hintedError comes with better advice than its kind would get.
type hintedError struct {
	error
	hint string
}

func (e hintedError) Unwrap() error { return e.error }

// WithHint returns err together with what mends it.
func WithHint(err error, hint string) error { return hintedError{err, hint} }

// Mistake marks err as the user's, which gives the exit code 2 and an example.
func Mistake(err error) error { return usageError{err} }

// Errorf returns a [Mistake].
func Errorf(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

// Takes accepts from least to most arguments.
func Takes(least, most int) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) < least || len(args) > most {
			_, want, named := strings.Cut(cmd.Use, " ")
			if !named {
				want = "none"
			}
			return Errorf("got %s, want %s", display.Plural(len(args), "argument"), want)
		}
		return nil
	}
}

// FlagMistake makes a usage error of a flag that could not be parsed, and says
// what an unknown one may have meant.
func FlagMistake(cmd *cobra.Command, err error) error {
	unknown, ok := errors.AsType[*pflag.NotExistError](err)
	if !ok {
		return usageError{err}
	}
	typed := unknown.GetSpecifiedName()
	if short := unknown.GetSpecifiedShortnames(); short != "" {
		typed, _, _ = strings.Cut(short, "=")
	}
	hint := ""
	if meant := flagsLike(cmd.Flags(), typed); len(meant) > 0 {
		hint = "did you mean " + strings.Join(meant, " or ") + "?"
	} else if unknown.GetSpecifiedShortnames() != "" && strings.Contains(cmd.Use, "X Y") {
		hint = "put -- before values that begin with a dash"
	}
	return hintedError{usageError{err}, hint}
}

// FlagName returns the flag that stands for a parameter of the API.
func FlagName(param string) string { return strings.ReplaceAll(param, "_", "-") }

// flagsLike returns the flag that typed names but for case and underscores, or
// else those that begin with it.
func flagsLike(flags *pflag.FlagSet, typed string) (like []string) {
	name := FlagName(strings.ToLower(typed))
	if flags.Lookup(name) != nil {
		return []string{"--" + name}
	}
	flags.VisitAll(func(f *pflag.Flag) {
		if len(name) > 1 && strings.HasPrefix(f.Name, name) {
			like = append(like, "--"+f.Name)
		}
	})
	return like
}

// FileForRelation adds a hint to err if the argument that caused it is a file.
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
