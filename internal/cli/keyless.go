package cli

import (
	"slices"

	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/source/hints"
	"github.com/costar-db/costar/internal/source/notes"
)

// hintAtKeylessMembers prints a hint if some members may have no key. A user who passes
// --min-size 1 expects to see every member, but a member without a key has no tuple, and so
// is not in the relation.
func (f *fileFlags) hintAtKeylessMembers(report inputReport, relation *dynamic.Relation) {
	options := &f.input.options
	if options.Layout != "" || options.X == "" || len(options.KeyPaths()) == 0 {
		return
	}
	advice := hints.KeepKeyless(options.X, options.Y)
	sawAllRows := report.allSampled
	for _, sample := range report.samples {
		sawAllRows = sawAllRows && sample.Whole
		for _, member := range sample.Fields[0].Cleaned {
			if _, found := relation.Members().Lookup(member); !found && !slices.Contains(sample.Members, member) {
				note(f.cmd, "hint: %s has no key, so it is in no group, even with --min-size 1. To keep such members, pass %s.", notes.Quote(member), advice)
				return
			}
		}
	}
	if !sawAllRows && report.skipped > 0 {
		note(f.cmd, "hint: a member that has no key is in no group, even with --min-size 1. To keep such members, pass %s.", advice)
	}
}
