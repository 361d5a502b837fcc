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
//
// The expressions of --where and --let cost too much to evaluate twice. With them, the first
// pass keeps the tuples in memory, which still takes much less time and space than indexing
// them.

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
	files, err := f.input.findFiles(paths)
	if err != nil || sizeOf(files...) < minPrefilterBytes {
		return f.buildAll(paths)
	}
	if len(f.input.options.Wheres)+len(f.input.options.Lets) > 0 {
		return f.buildSpooled(paths)
	}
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

// newPrefilter runs the first pass. It returns nil if two passes are impossible or would not
// be faster. It prints no notes and reports no errors, since the second pass does that.
func (f *fileFlags) newPrefilter(paths []string) *prefilter {
	files, err := f.input.findFiles(paths)
	if err != nil {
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

	var seen repeatCounter
	_, err = f.input.read(silent, paths, func(batch *mapping.Batch, _ int) error {
		seen.add(batch.Keys)
		if seen.mostlyShared {
			return errMostlyShared
		}
		return nil
	})
	if err != nil {
		return nil
	}
	p.Repeats, p.firstPass = seen.Repeats(), seen.Len()
	return p
}

// A repeatCounter records the keys of the first pass. It stops if most of them turn out to
// be repeated.
type repeatCounter struct {
	duplicates.Filter
	mostlyShared bool
}

// checksAt are the numbers of tuples at which a repeatCounter checks the fraction of
// repeated keys. They do not depend on where batches end, so every run makes the same
// decision. That matters because the decision changes the members' ids, and so what --part
// selects.
var checksAt = []int{1 << 16, 1 << 19}

func (c *repeatCounter) add(keys []string) {
	for _, check := range checksAt {
		if untilCheck := check - c.Len(); !c.mostlyShared && 0 < untilCheck && untilCheck <= len(keys) {
			c.Add(keys[:untilCheck])
			keys = keys[untilCheck:]
			c.mostlyShared = c.Repeats().Count > check/2
		}
	}
	if !c.mostlyShared {
		c.Add(keys)
	}
}

// buildSpooled reads the files once, and makes the second pass over a copy of their tuples.
func (f *fileFlags) buildSpooled(paths []string) (*bihash.Hash, inputReport, error) {
	var (
		seen    repeatCounter
		spool   tupleSpool
		builder bihash.Builder
	)
	report, err := f.input.read(f.cmd, paths, func(batch *mapping.Batch, expected int) error {
		seen.add(batch.Keys)
		if !seen.mostlyShared {
			spool.add(batch.Members, batch.Keys)
			return nil
		}
		for members, keys := range spool.drain() {
			builder.AddTuples(members, keys)
		}
		addBatch(&builder, batch, expected)
		return nil
	})
	if err == nil && !seen.mostlyShared {
		p := &prefilter{Repeats: seen.Repeats()}
		builder.Expect(p.Count, p.Distinct)
		for members, keys := range spool.drain() {
			builder.AddTuples(p.apply(members, keys))
		}
		f.prefiltered = true
	}
	return finish(&builder, report, err)
}

// buildPrefiltered makes the second pass.
func (f *fileFlags) buildPrefiltered(paths []string, p *prefilter) (*bihash.Hash, inputReport, error) {
	var builder bihash.Builder
	builder.Expect(p.Count, p.Distinct)
	report, err := f.input.read(f.cmd, paths, func(batch *mapping.Batch, _ int) error {
		builder.AddTuples(p.apply(batch.Members, batch.Keys))
		return nil
	})
	return finish(&builder, report, err)
}

// apply filters the next batch of the second pass, and returns the tuples whose keys are repeated.
func (p *prefilter) apply(members, keys []string) ([]string, []string) {
	p.kept = p.Append(p.kept[:0], p.secondPass, len(keys))
	p.members, p.keys = p.members[:0], p.keys[:0]
	for _, i := range p.kept {
		p.members = append(p.members, members[i])
		p.keys = append(p.keys, keys[i])
	}
	p.secondPass += len(keys)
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
