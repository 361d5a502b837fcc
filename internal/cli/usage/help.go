package usage

import (
	"cmp"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"golang.org/x/term"
)

// sectionAnnotation holds the heading under which --help lists a flag.
const sectionAnnotation = "costar_section"

// The headings, in the order of --help.
const (
	ownSection        = "Flags"
	MappingSection    = "Flags for mapping records"
	FileSection       = "Flags for reading a file"
	PostgresSection   = "Flags for PostgreSQL"
	NATSSection       = "Flags for NATS"
	StreamSection     = "Flags for checkpoints and the stream"
	AccessSection     = "Flags for access"
	LimitSection      = "Flags for limits"
	ConnectionSection = "Flags for reaching the daemon"
)

// AddSection adds flags that --help lists under a heading of their own.
func AddSection(cmd *cobra.Command, heading string, flags *pflag.FlagSet) {
	EndSection(flags, heading)
	cmd.Flags().AddFlagSet(flags)
}

// EndSection gives a heading to all flags of the set that have none yet.
func EndSection(flags *pflag.FlagSet, heading string) {
	flags.VisitAll(func(f *pflag.Flag) {
		if f.Annotations[sectionAnnotation] == nil {
			cobra.CheckErr(flags.SetAnnotation(f.Name, sectionAnnotation, []string{heading}))
		}
	})
}

// UseSections makes --help list the flags under their headings, and not in one long list.
func UseSections(root *cobra.Command) {
	cobra.AddTemplateFunc("flagSections", flagSections)
	root.SetUsageTemplate(strings.Replace(root.UsageTemplate(), "Flags:\n{{.LocalFlags.FlagUsages", "{{flagSections .", 1))
}

// flagSections lists flags in the order of their definition, wrapped to the terminal.
func flagSections(cmd *cobra.Command) string {
	width, _, _ := term.GetSize(int(os.Stdout.Fd())) // It is 0, for no wrapping, if that is not a terminal.
	cmd.Flags().SortFlags = false
	var sections []string
	for _, heading := range []string{
		ownSection, MappingSection, FileSection, PostgresSection, NATSSection, StreamSection, AccessSection, LimitSection, ConnectionSection,
	} {
		section := pflag.NewFlagSet(heading, pflag.ContinueOnError)
		section.SortFlags = false
		cmd.Flags().VisitAll(func(f *pflag.Flag) {
			if cmp.Or(strings.Join(f.Annotations[sectionAnnotation], ""), ownSection) == heading {
				section.AddFlag(f)
			}
		})
		if section.HasAvailableFlags() {
			sections = append(sections, heading+":\n"+section.FlagUsagesWrapped(width))
		}
	}
	return strings.Join(sections, "\n")
}
