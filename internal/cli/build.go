package cli

import (
	"runtime"
	"runtime/debug"
	"sync"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/cli/usage"
	"github.com/costar-db/costar/internal/kernel/hugepage"
	"github.com/costar-db/costar/internal/server/query"
	"github.com/costar-db/costar/internal/source/mapping"
)

// snapshot reads the files into the relations that req names. The snapshot is never
// closed, because an interrupted command may still be reading it when the process ends.
func (f *fileFlags) snapshot(req api.Request) (*dynamic.Snapshot, error) {
	if req.MinSeq != 0 || req.Snapshot != "" {
		return nil, usage.WithHint(usage.Errorf("--min-seq and --snapshot need a daemon, and have no meaning with --file"), "leave them out")
	}
	relations, err := f.assign(req.Relations)
	if err != nil {
		return nil, err
	}
	if len(relations) > 1 {
		f.input.allPaths = pathsOf(f.files)
		f.sharedKeysSuffice = false // A key may occur once in each relation.
	}
	if f.input.options.At != "" && req.Within == nil {
		note(f.cmd, "warning: --at has no effect here, so rows count whatever their time. To pair only members who used a key at about the same time, add --within 60s.")
	}
	f.prepareHeap()

	tuples, reports := make([]*bihash.Hash, len(relations)), make([]inputReport, len(relations))
	for i, relation := range relations {
		tuples[i], reports[i], err = f.build(req, relation.paths)
		if err != nil {
			return nil, err
		}
	}
	store := dynamic.New()
	store.Update(1, func(tx *dynamic.Tx) {
		for i, relation := range relations {
			tx.Put(relation.name, tuples[i])
		}
	})
	f.read = store.Snapshot()
	first, _ := f.read.Relation(relations[0].name)
	f.suspects = sync.OnceValue(func() []api.KindHubs {
		if f.input.options.Layout == mapping.Edges {
			return nil // The keys of an edge list are generated, and are not the user's values.
		}
		return query.Suspects(first, req.Query)
	})
	for _, report := range reports {
		report.printHints(f.cmd, len(relations) == 1 && first.MaxDegree() < 2)
	}
	if req.MinSize == 1 {
		f.hintAtKeylessMembers(reports[0], first)
	}
	return f.read, nil
}

// build reads the files of one relation, in the fastest way that keeps all the tuples needed
// to answer req.
func (f *fileFlags) build(req api.Request, paths []string) (*bihash.Hash, inputReport, error) {
	options := &f.input.options
	switch {
	case req.Within != nil:
		return f.buildWithin(paths, req.Within)
	case len(options.ID) > 0:
		return f.buildFromRecords(paths)
	case options.Layout == mapping.Edges && f.componentsSuffice:
		return f.buildComponents(paths)
	case f.sharedKeysSuffice:
		return f.buildSharedKeys(paths)
	}
	return f.buildAll(paths)
}

// buildAll stores every tuple.
func (f *fileFlags) buildAll(paths []string) (*bihash.Hash, inputReport, error) {
	var builder bihash.Builder
	report, err := f.input.read(f.cmd, paths, func(batch *mapping.Batch, expected int) error {
		addBatch(&builder, batch, expected)
		return nil
	})
	return finish(&builder, report, err)
}

// addBatch adds a batch to a builder that will get about expected tuples in all.
func addBatch(builder *bihash.Builder, batch *mapping.Batch, expected int) {
	builder.Expect(int(float64(expected)*shareOfChanges(batch.Members)), int(float64(expected)*shareOfChanges(batch.Keys)))
	builder.AddTuples(batch.Members, batch.Keys)
}

// buildFromRecords stores the tuples of the last version of each record.
func (f *fileFlags) buildFromRecords(paths []string) (*bihash.Hash, inputReport, error) {
	var records mapping.Latest
	report, err := f.input.read(f.cmd, paths, func(batch *mapping.Batch, _ int) error {
		records.Apply(batch)
		return nil
	})
	var builder bihash.Builder
	if err == nil {
		records.Drain(builder.AddTuples)
	}
	return finish(&builder, report, err)
}

// finish builds the relation, unless reading the files has failed.
func finish(builder *bihash.Builder, report inputReport, readErr error) (*bihash.Hash, inputReport, error) {
	if readErr != nil {
		return nil, report, readErr
	}
	tuples, err := builder.Build()
	return tuples, report, err
}

// shareOfChanges returns the fraction of the first values that differ from the value before
// them. That is an upper bound on the fraction of distinct values. Consecutive values are
// often equal, because a record with several keys repeats its member, and a basket repeats
// its key.
func shareOfChanges(values []string) float64 {
	values = values[:min(len(values), 512)]
	changes := 1
	for i := 1; i < len(values); i++ {
		if values[i] != values[i-1] {
			changes++
		}
	}
	return float64(changes) / float64(max(len(values), 1))
}

// prepareHeap reserves huge pages for the relation, which avoids most page faults
// while it is built, and delays the first garbage collection.
func (f *fileFlags) prepareHeap() {
	const (
		smallFiles = 256 << 10
		// A relation can take this many times the bytes of a compressed file.
		growth       = 4
		leastReserve = 256 << 20
	)
	files, _ := f.input.findFiles(pathsOf(f.files)) // Any error is reported later, when the files are read.
	if size := sizeOf(files...); size > smallFiles {
		hugepage.Reserve(max(growth*size, leastReserve))
		delayFirstCollection()
	}
}

// delayFirstCollection lets the heap of a new process grow from about 4 MB to 80 MB
// before the first collection, after which the usual setting is restored.
var delayFirstCollection = sync.OnceFunc(func() {
	usual := debug.SetGCPercent(2000)
	runtime.AddCleanup(new(*int), func(percent int) { debug.SetGCPercent(percent) }, usual)
})
