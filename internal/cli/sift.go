package cli

import (
	"errors"
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/costar-db/costar/internal/kernel/sieve"
	"github.com/costar-db/costar/internal/source/mapping"
	"github.com/costar-db/costar/internal/source/table"
)

// In users' files most keys occur once, and so link nobody. Where an answer does
// not depend on those, it is cheaper to read the files twice than to store them:
// the first reading finds the keys that are repeated.

// A sifter drops the tuples whose key came once in a first reading.
type sifter struct {
	*sieve.Repeats
	files         map[string]os.FileInfo
	all, passed   int // tuples of the first reading, and of the second so far
	kept          []int
	members, keys []string
}

const leastSiftedBytes = 4 << 20

var errMostlyShared = errors.New("most keys are shared")

// newSifter reads the files, or returns nil if that would not pay. It leaves all
// notes and errors to the second reading.
func (f *fileFlags) newSifter() *sifter {
	paths, err := f.input.findFiles(f.paths)
	if err != nil || sizeOf(paths...) < leastSiftedBytes || len(f.input.options.ID) > 0 {
		return nil
	}
	s := &sifter{files: map[string]os.FileInfo{}}
	for _, path := range paths {
		if s.files[path], err = os.Stat(path); err != nil || path == "-" || !s.files[path].Mode().IsRegular() || table.IsPacked(path) {
			return nil
		}
	}
	silent := new(cobra.Command)
	silent.SetContext(f.cmd.Context())
	silent.SetErr(io.Discard)
	var keys sieve.Sieve
	samples := []int{1 << 16, 1 << 19} // tuples
	_, err = f.input.read(silent, paths, func(batch *mapping.Batch, _ int) error {
		for ; len(samples) > 0 && keys.Len()+len(batch.Keys) >= samples[0]; samples = samples[1:] {
			// A sample ends at the same tuple in every run, and so ids and parts are the same.
			rest := samples[0] - keys.Len()
			keys.Add(batch.Keys[:rest])
			if batch.Keys = batch.Keys[rest:]; keys.Repeats().Count > samples[0]/2 {
				return errMostlyShared
			}
		}
		keys.Add(batch.Keys)
		return nil
	})
	if err != nil {
		return nil
	}
	s.Repeats, s.all = keys.Repeats(), keys.Len()
	return s
}

// sift returns what is left of the next tuples.
func (s *sifter) sift(batch *mapping.Batch) (members, keys []string) {
	s.kept, s.members, s.keys = s.Append(s.kept[:0], s.passed, len(batch.Keys)), s.members[:0], s.keys[:0]
	for _, i := range s.kept {
		s.members, s.keys = append(s.members, batch.Members[i]), append(s.keys, batch.Keys[i])
	}
	s.passed += len(batch.Keys)
	return s.members, s.keys
}

// sawTheSame reports whether the files have stayed as they were.
func (s *sifter) sawTheSame() bool {
	for path, before := range s.files {
		if now, err := os.Stat(path); err != nil || !os.SameFile(before, now) || now.Size() != before.Size() || !now.ModTime().Equal(before.ModTime()) {
			return false
		}
	}
	return s.passed == s.all
}
