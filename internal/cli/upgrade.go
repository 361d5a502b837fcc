package cli

import (
	"context"
	"errors"
	"net/http"

	"github.com/spf13/cobra"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/client"
	"github.com/costar-db/costar/internal/cli/usage"
)

func newUpgradeCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "upgrade",
		Short: "Turn on this version's features after a rolling upgrade",
		Long: `Move the deployment to the newest protocol version. Until then, the daemons treat
messages as the previous release did, so that old and new replicas agree.

Run it once every daemon has been restarted on the new release. It is refused while
an older one is running, and it cannot be undone. A daemon with an embedded NATS
server, and a new deployment, upgrade by themselves when they start.`,
		Example: "  costar upgrade --server http://10.0.0.5:7827",
		Args:    usage.Takes(0, 0),
	}
	out := newPrinter(cmd)
	return withClient(cmd, func(ctx context.Context, c *client.Client, _ []string) error {
		done, err := c.Upgrade(ctx)
		if refusal, ok := errors.AsType[*api.Error](err); ok && refusal.Status == http.StatusNotFound {
			return api.CodeOlderDaemon.New("this daemon is of an older release, which has no upgrade command",
				"restart every daemon on the new release first")
		}
		if err != nil {
			return err
		}
		if done.Version == done.Previous {
			return out.line(done, "the deployment already uses protocol version %d", done.Version)
		}
		return out.line(done, "upgraded from protocol version %d to %d at sequence %d", done.Previous, done.Version, done.Seq)
	})
}
