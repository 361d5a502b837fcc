package cli

import (
	"context"
	"errors"
	"net/http"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/client"
)

// flagMistake makes a usage error of a flag that could not be parsed, and says
// what an unknown one may have meant.
func flagMistake(cmd *cobra.Command, err error) error {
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

// flagsLike returns the flag that typed names but for case and underscores, or
// else those that begin with it.
func flagsLike(flags *pflag.FlagSet, typed string) (like []string) {
	name := flagName(strings.ToLower(typed))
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

// fileForRelation adds a hint to err if the argument that caused it is a file.
func fileForRelation(err error, argument string) error {
	refused, ok := errors.AsType[*api.Error](err)
	if !ok || !strings.HasPrefix(refused.Message, "relation:") {
		return err
	}
	if info, statErr := os.Stat(argument); statErr != nil || info.IsDir() {
		return err
	}
	return hintedError{err, "to answer from a file, put --file before its name"}
}

// warnIfAbsent notes that a relation does not exist. Deleting from it succeeds,
// which would otherwise hide a slip in its name.
func warnIfAbsent(ctx context.Context, cmd *cobra.Command, c *client.Client, relation string) {
	_, err := c.Stats(ctx, client.From(relation))
	if refused, ok := errors.AsType[*api.Error](err); ok && refused.Status == http.StatusNotFound {
		note(cmd, "warning: there is no relation %q, so there is nothing to delete", relation)
	}
}
