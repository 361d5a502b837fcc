package usage

import (
	"fmt"
	"os"
	"strings"

	"github.com/spf13/pflag"
)

// envAnnotation holds the name of the environment variable that gives a flag its default.
const envAnnotation = "costar_env"

// BindEnv binds each flag that has no variable yet to the one that is named after it.
// For example, --max-memory defaults to COSTAR_MAX_MEMORY.
func BindEnv(flags *pflag.FlagSet) {
	flags.VisitAll(func(f *pflag.Flag) {
		if f.Annotations[envAnnotation] == nil {
			BindVariable(f, "COSTAR_"+strings.ToUpper(strings.ReplaceAll(f.Name, "-", "_")))
		}
	})
}

// BindVariable makes a flag default to an environment variable. The variable is
// read only when the command runs, so a secret never shows as a default in --help.
func BindVariable(f *pflag.Flag, variable string) {
	if f.Annotations == nil {
		f.Annotations = map[string][]string{}
	}
	f.Annotations[envAnnotation] = []string{variable}
	f.Usage += " [$" + variable + "]"
}

// FillFromEnv sets each bound flag that the command line left out, unless its
// variable is empty.
func FillFromEnv(flags *pflag.FlagSet) (err error) {
	flags.VisitAll(func(f *pflag.Flag) {
		for _, variable := range f.Annotations[envAnnotation] {
			value := os.Getenv(variable)
			if value == "" || f.Changed || err != nil {
				return
			}
			if bad := flags.Set(f.Name, value); bad != nil {
				err = usageError{fmt.Errorf("%s: %w", variable, bad)}
			}
		}
	})
	return err
}
