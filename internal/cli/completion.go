package cli

import (
	"github.com/spf13/cobra"

	"github.com/costar-db/costar/internal/cli/usage"
)

func newCompletionCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "completion (bash | zsh | fish | powershell)",
		Short: "Print a shell's completion script",
		Long: `Print a script that lets a shell complete commands, flags and, by asking the
daemon, the names of relations. Load it from the shell's start-up file.`,
		Example: `  source <(costar completion bash)
  source <(costar completion zsh)
  costar completion fish | source
  costar completion powershell | Out-String | Invoke-Expression`,
		Args:      usage.Takes(1, 1),
		ValidArgs: []cobra.Completion{"bash", "zsh", "fish", "powershell"},
		RunE: func(cmd *cobra.Command, args []string) error {
			root, out := cmd.Root(), cmd.OutOrStdout()
			switch args[0] {
			case "bash":
				return root.GenBashCompletionV2(out, true)
			case "zsh":
				return root.GenZshCompletion(out)
			case "fish":
				return root.GenFishCompletion(out, true)
			case "powershell":
				return root.GenPowerShellCompletionWithDesc(out)
			}
			return usage.Errorf("unknown shell %q, want bash, zsh, fish or powershell", args[0])
		},
	}
}
