package cli

import (
	"errors"
	"io"
	"os"
	"runtime"

	"github.com/spf13/cobra"

	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/internal/kernel/duplicates"
	"github.com/costar-db/costar/internal/source/mapping"
	"github.com/costar-db/costar/internal/source/table"
)

// In users' files most keys occur once, and so link nobody. If an answer does not
// depend on those keys, it is cheaper to read the files twice than to store them.
// The first pass finds the keys that are repeated, and the second stores only those.

// A prefilter drops the tuples whose key occurred only once in the first pass.
type prefilter struct {
	*duplicates.Repeats
	files map[string]os.FileInfo // as they were before the first pass
	// How many tuples the first pass saw, and how many the second has seen so far.
	firstPass, secondPass int

	// Buffers for the result of apply.
	kept          []int
	members, keys []string
}

// minPrefilterBytes is the size of the smallest files that are worth two passes.
const minPrefilterBytes = 4 << 20

var errMostlyShared = errors.New("most keys are shared")

// buildSharedKeys stores at least the tuples whose key has several members.
func (f *fileFlags) buildSharedKeys(paths []string) (*bihash.Hash, inputReport, error) {
	p := f.newPrefilter(paths)
	if p == nil {
		return f.buildAll(paths)
	}
	const worthACollection = 1 << 22 // tuples
	if p.firstPass > worthACollection {
		runtime.GC() // The relation can then reuse the memory of the first pass.
	}
	tuples, report, err := f.buildPrefiltered(paths, p)
	if err == nil && !p.filesAreUnchanged() {
		note(f.cmd, "A file changed while it was being read, so it is read again.")
		return f.buildAll(paths)
	}
	f.prefiltered = true
	return tuples, report, err
}

// newPrefilter makes the first pass, or returns nil if two passes are impossible or
// would not pay. It leaves all notes and errors to the second pass.
func (f *fileFlags) newPrefilter(paths []string) *prefilter {
	files, err := f.input.findFiles(paths)
	if err != nil || sizeOf(files...) < minPrefilterBytes {
		return nil
	}
	p := &prefilter{files: map[string]os.FileInfo{}}
	for _, file := range files {
		p.files[file.Path], err = os.Stat(file.Path)
		if err != nil || !isRegularFile(file.Path) || table.IsCompressed(file.Path) {
			return nil
		}
	}
	silent := new(cobra.Command)
	silent.SetContext(f.cmd.Context())
	silent.SetErr(io.Discard)

	// The pass gives up if most keys are repeated at one of these numbers of tuples. They
	// do not depend on where batches end, so every run decides alike. That matters
	// because the decision changes the members' ids, and with them what --part selects.
	checks := []int{1 << 16, 1 << 19}
	var seen duplicates.Filter
	_, err = f.input.read(silent, paths, func(batch *mapping.Batch, _ int) error {
		keys := batch.Keys
		for len(checks) > 0 && seen.Len()+len(keys) >= checks[0] {
			untilCheck := checks[0] - seen.Len()
			seen.Add(keys[:untilCheck])
			if seen.Repeats().Count > checks[0]/2 {
				return errMostlyShared
			}
			keys, checks = keys[untilCheck:], checks[1:]
		}
		seen.Add(keys)
		return nil
	})
	if err != nil {
		return nil
	}
	p.Repeats, p.firstPass = seen.Repeats(), seen.Len()
	return p
}

// buildPrefiltered makes the second pass.
func (f *fileFlags) buildPrefiltered(paths []string, p *prefilter) (*bihash.Hash, inputReport, error) {
	var builder bihash.Builder
	builder.Expect(p.Count, p.Distinct)
	report, err := f.input.read(f.cmd, paths, func(batch *mapping.Batch, _ int) error {
		builder.AddTuples(p.apply(batch))
		return nil
	})
	return finish(&builder, report, err)
}

// apply returns those tuples of the next batch whose keys are repeated.
func (p *prefilter) apply(batch *mapping.Batch) (members, keys []string) {
	p.kept = p.Append(p.kept[:0], p.secondPass, len(batch.Keys))
	p.members, p.keys = p.members[:0], p.keys[:0]
	for _, i := range p.kept {
		p.members = append(p.members, batch.Members[i])
		p.keys = append(p.keys, batch.Keys[i])
	}
	p.secondPass += len(batch.Keys)
	return p.members, p.keys
}

// filesAreUnchanged reports whether both passes have read the same files.
func (p *prefilter) filesAreUnchanged() bool {
	for path, before := range p.files {
		now, err := os.Stat(path)
		if err != nil || !os.SameFile(before, now) || now.Size() != before.Size() || !now.ModTime().Equal(before.ModTime()) {
			return false
		}
	}
	return p.secondPass == p.firstPass
}
