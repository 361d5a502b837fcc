package cli

import (
	"slices"

	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/source/hints"
	"github.com/costar-db/costar/internal/source/notes"
)

// hintAtKeylessMembers is for a user who asks for groups of one, and so expects to see
// every member. A member without a key has no tuple, so the relation does not have it.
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
