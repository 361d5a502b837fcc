package cli

import (
	"context"
	"io"

	"github.com/spf13/cobra"

	"github.com/costar-db/costar/client"
	"github.com/costar-db/costar/internal/cli/display"
	"github.com/costar-db/costar/internal/cli/usage"
	"github.com/costar-db/costar/internal/store/backup"
)

func newBackupCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "backup DIR",
		Short: "Copy a running deployment into a folder",
		Long: `Copy all relations into a folder, as they are at one sequence, while reads and
writes continue. The copy has every event that was acknowledged before the command
began. The command succeeds only after the copy is on disk and has been verified.`,
		Example:           "  costar backup backups/monday",
		Args:              usage.Takes(1, 1),
		ValidArgsFunction: completeFolder,
	}
	out := newPrinter(cmd)
	return withClient(cmd, func(ctx context.Context, c *client.Client, args []string) (err error) {
		var result struct {
			Seq   uint64 `json:"seq"`
			Bytes int64  `json:"bytes"`
		}
		result.Bytes, err = backup.Save(args[0], func(w io.Writer) (err error) {
			result.Seq, err = c.Backup(ctx, w)
			return err
		})
		if err != nil {
			return err
		}
		return out.line(result, "backed up sequence %d to %s: %s, verified", result.Seq, args[0], display.Plural(int(result.Bytes), "byte"))
	})
}

func completeFolder(*cobra.Command, []string, string) ([]cobra.Completion, cobra.ShellCompDirective) {
	return nil, cobra.ShellCompDirectiveFilterDirs
}
