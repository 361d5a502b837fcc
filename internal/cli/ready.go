package cli

import (
	"context"
	"errors"
	"time"

	"github.com/spf13/cobra"

	"github.com/costar-db/costar/client"
	"github.com/costar-db/costar/internal/cli/usage"
)

func newReadyCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "ready",
		Short: "Succeed if the daemon is ready to answer",
		Long: `Succeed, silently, if the daemon has caught up with its stream. This suits a
container's health check, or a script that has just started the daemon.`,
		Example: `  costar ready
  costar serve & costar ready --wait 30s`,
		Args: usage.Takes(0, 0),
	}
	wait := cmd.Flags().Duration("wait", 0, "keep asking for this long")
	return withClient(cmd, func(ctx context.Context, c *client.Client, _ []string) error {
		deadline := time.Now().Add(*wait)
		for {
			err := probeReady(ctx, c)
			if err == nil || ctx.Err() != nil || time.Now().After(deadline) {
				return err
			}
			time.Sleep(50 * time.Millisecond)
		}
	})
}

// probeReady asks the daemon once whether it is ready.
func probeReady(ctx context.Context, c *client.Client) error {
	ctx, cancel := context.WithTimeoutCause(ctx, 5*time.Second, errors.New("timed out after 5s"))
	defer cancel()
	return c.Ready(ctx)
}
