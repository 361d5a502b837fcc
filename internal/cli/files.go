package cli

import (
	"os"
	"runtime"
	"runtime/debug"
	"strings"
	"sync"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/cli/usage"
	"github.com/costar-db/costar/internal/kernel/hugepage"
	"github.com/costar-db/costar/internal/server/query"
	"github.com/costar-db/costar/internal/source/mapping"
)

// fileFlags are --file and the input flags, by which a command answers from files
// instead of a daemon.
type fileFlags struct {
	cmd    *cobra.Command
	input  *inputFlags
	paths  []string
	before int // how many arguments stand before the first --file

	// sharedKeysSuffice says that the answer does not depend on a key of one member.
	sharedKeysSuffice bool

	read     *dynamic.Snapshot     // once the files are
	sifted   bool                  // it lacks most keys of one member
	suspects func() []api.KindHubs // for the request that they were read for
}

func addFileFlags(cmd *cobra.Command) *fileFlags {
	f := &fileFlags{cmd: cmd}
	cmd.Flags().Var(f, "file", "answer from this `file` (- is standard input), read as load does; several make one relation")
	f.input = addInputFlags(cmd)
	return f
}

func (f *fileFlags) String() string { return strings.Join(f.paths, " ") }
func (f *fileFlags) Type() string   { return "string" }

func (f *fileFlags) Set(path string) error {
	if !f.given() {
		f.before = f.cmd.Flags().NArg()
	}
	if path != "" {
		f.paths = append(f.paths, path)
	}
	return nil
}

func (f *fileFlags) given() bool { return len(f.paths) > 0 }

// takeFiles returns args without the files that follow --file, as they do once a
// shell has expanded --file *.csv. It may be called once.
func (f *fileFlags) takeFiles(args []string) (rest []string) {
	for i, arg := range args {
		if f.given() && i >= f.before && namesFile(arg) {
			f.paths = append(f.paths, arg)
		} else {
			rest = append(rest, arg)
		}
	}
	return rest
}

// namesFile tells a file, even a missing one, from the name of a relation.
func namesFile(arg string) bool {
	info, err := os.Stat(arg)
	return err == nil && !info.IsDir() || arg == "-" || strings.ContainsAny(arg, `./\`)
}

// refuseInputFlags is for a command that was given no file.
func (f *fileFlags) refuseInputFlags() (err error) {
	f.input.set.VisitAll(func(flag *pflag.Flag) {
		if flag.Changed {
			err = usage.Errorf("--%s says how to read a file, and needs --file", flag.Name)
		}
	})
	return err
}

// snapshot reads the files into the one relation that req names. An interrupted
// command may still be reading the snapshot, so that ends with the process.
func (f *fileFlags) snapshot(req api.Request) (*dynamic.Snapshot, error) {
	if req.MinSeq != 0 || req.Snapshot != "" {
		return nil, usage.Errorf("--min-seq and --snapshot need a daemon, and have no meaning with --file")
	}
	name := req.Relations[0].Name
	for _, input := range req.Relations {
		if input.Name != name {
			return nil, usage.Errorf("a file is one relation, and cannot be both %s and %s: to join two, load them into a daemon", name, input.Name)
		}
	}
	prepareHeap(f.paths)
	var s *sifter
	if f.sharedKeysSuffice {
		if s = f.newSifter(); s != nil && s.all > manyTuples {
			runtime.GC() // The relation can have the memory of the first reading.
		}
	}
	build := f.build
	if req.Within != nil {
		build = func(*sifter) (*bihash.Hash, intake, error) { return f.buildWithin(req.Within) }
	}
	tuples, outcome, err := build(s)
	if err == nil && s != nil && !s.sawTheSame() {
		note(f.cmd, "A file changed meanwhile, and is read again.")
		tuples, outcome, err = f.build(nil)
	}
	if err != nil {
		return nil, err
	}
	store := dynamic.New()
	store.Update(1, func(tx *dynamic.Tx) { tx.Put(name, tuples) })
	snap := store.Snapshot()
	f.read, f.sifted = snap, s != nil
	relation, _ := snap.Relation(name)
	f.suspects = sync.OnceValue(func() []api.KindHubs { return query.Suspects(relation, req.Query) })
	outcome.hint(f.cmd, relation.MaxDegree() < 2)
	return snap, nil
}

// build reads the files' tuples, through s unless that is nil.
func (f *fileFlags) build(s *sifter) (*bihash.Hash, intake, error) {
	var builder bihash.Builder
	var records mapping.Latest
	outcome, err := f.input.read(f.cmd, f.paths, func(batch *mapping.Batch, expected int) error {
		switch {
		case len(f.input.options.ID) > 0:
			records.Apply(batch)
		case s != nil:
			builder.Expect(s.Count, s.Distinct)
			builder.AddTuples(s.sift(batch))
		default:
			builder.Expect(int(float64(expected)*shareOfChanges(batch.Members)), int(float64(expected)*shareOfChanges(batch.Keys)))
			builder.AddTuples(batch.Members, batch.Keys)
		}
		return nil
	})
	if err != nil {
		return nil, outcome, err
	}
	records.Drain(builder.AddTuples)
	tuples, err := builder.Build()
	return tuples, outcome, err
}

// manyTuples leave more garbage than a collection is worth.
const manyTuples = 1 << 22

// prepareHeap spares the building of a relation most page faults, and the early collections.
func prepareHeap(paths []string) {
	const tiny, growth, leastRoom = 256 << 10, 4, 256 << 20 // Compressed files grow the most.
	var size int64
	for _, path := range paths {
		if info, err := os.Stat(path); err == nil {
			size += info.Size()
		}
	}
	if size > tiny {
		hugepage.Reserve(max(growth*size, leastRoom))
		putOffFirstCollection()
	}
}

// putOffFirstCollection lets a new process's heap of about 4 MB reach 80 MB.
var putOffFirstCollection = sync.OnceFunc(func() {
	usual := debug.SetGCPercent(2000)
	runtime.AddCleanup(new(*int), func(percent int) { debug.SetGCPercent(percent) }, usual)
})

// shareOfChanges tells how often one of values differs from that before it. A record
// with several keys repeats its member, and a basket its key.
func shareOfChanges(values []string) float64 {
	values = values[:min(len(values), 512)]
	changes := 1
	for i := 1; i < len(values); i++ {
		if values[i] != values[i-1] {
			changes++
		}
	}
	return float64(changes) / float64(len(values))
}
