package cli

import (
	"context"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/client"
	"github.com/costar-db/costar/enum"
)

// Warnings of likely typos come from the daemon's answer, or with --file from
// the function that the daemon itself uses, query.Warnings.

// lookupTime is the timeout of a request that is made only to produce a warning.
const lookupTime = 5 * time.Second

func printWarnings(cmd *cobra.Command, warnings ...string) {
	for _, warning := range warnings {
		note(cmd, "warning: %s", warning)
	}
}

// printingWarnings returns a context under which the daemon's warnings are printed as they arrive.
func printingWarnings(ctx context.Context, cmd *cobra.Command) context.Context {
	return client.WithWarnings(ctx, func(warning string) { printWarnings(cmd, warning) })
}

// warnOfKey has the daemon check a key for typos, by requesting the key's tuples with a
// limit of 0. It prints nothing if that request fails.
func warnOfKey(ctx context.Context, cmd *cobra.Command, c *client.Client, relation, key string) {
	if key == "" {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, lookupTime)
	defer cancel()
	req := client.From(relation)
	req.Keys, req.Limit = []string{key}, new(0)
	if answer, err := c.Export(printingWarnings(ctx, cmd), req); err == nil {
		_ = answer.Close() // Only its header was wanted.
	}
}

func isSelfJoin(req api.Request) bool {
	return !slices.ContainsFunc(req.Relations, func(in enum.Input) bool { return in != enum.Input{Name: req.Relations[0].Name} })
}
