package usage

import (
	"fmt"
	"reflect"
	"slices"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// A singleValue wraps a flag that takes one string. It records every value that it was
// given, since pflag silently keeps only the last.
type singleValue struct {
	pflag.Value
	given []string
}

func (v *singleValue) Set(text string) error {
	v.given = append(v.given, text)
	return v.Value.Set(text)
}

// WatchForRepeats prepares the flags of cmd and its subcommands for [RepeatedFlags].
func WatchForRepeats(cmd *cobra.Command) {
	cmd.Flags().VisitAll(func(f *pflag.Flag) {
		// Flags of other types either collect their values or refuse a second one.
		if reflect.Indirect(reflect.ValueOf(f.Value)).Kind() == reflect.String {
			f.Value = &singleValue{Value: f.Value}
		}
	})
	for _, subcommand := range cmd.Commands() {
		WatchForRepeats(subcommand)
	}
}

// RepeatedFlags returns a warning for each flag that takes one value and was given
// different ones. It quotes the value only for flags that cannot hold a secret.
func RepeatedFlags(cmd *cobra.Command) (warnings []string) {
	cmd.Flags().Visit(func(f *pflag.Flag) {
		value, ok := f.Value.(*singleValue)
		if !ok || len(slices.Compact(slices.Clone(value.given))) < 2 {
			return
		}
		warning := fmt.Sprintf("--%s was given %d times, and takes one value, so only the last counts", f.Name, len(value.given))
		if remedy, known := repeatRemedies[f.Name]; known {
			warning += fmt.Sprintf(": %q. %s", value.String(), remedy)
		}
		warnings = append(warnings, warning)
	})
	return warnings
}

// repeatRemedies holds, by flag, advice on how to do what the user probably intended by repeating it.
var repeatRemedies = map[string]string{
	"x":     `For a member made of two columns, pass --let 'who=a+":"+b' --x who. For rows that link two members, pass --layout edges --x a --y b.`,
	"table": "To use several tables, run one command for each, with a relation of its own.",
	"sheet": "To use several sheets, load them one after another.",
}
