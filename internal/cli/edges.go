package cli

import (
	"reflect"
	"strconv"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/enum"
	"github.com/costar-db/costar/internal/kernel/components"
	"github.com/costar-db/costar/internal/source/mapping"
)

// Under --layout edges every edge is a key of two members, so the relation has twice as
// many tuples as the file has rows. Unfiltered groups depend only on the connected
// components. For those, it is several times faster to find the components while reading,
// and to store one tuple for each member, with its component as the key.

// dependsOnlyOnComponents reports whether a request for groups has no parameter that
// looks at keys. It lists those that are harmless, so a new parameter is safe.
func dependsOnlyOnComponents(req api.Request) bool {
	harmless := enum.Query{Relations: []enum.Input{{Name: req.Relations[0].Name}}, Member: req.Member, Top: req.Top}
	return reflect.DeepEqual(req.Query, harmless)
}

// buildComponents reads an edge list, and gives each member its component as its only key.
func (f *fileFlags) buildComponents(paths []string) (*bihash.Hash, inputReport, error) {
	input := *f.input
	input.options.EdgesAsPairs = true
	var graph components.Graph
	report, err := input.read(f.cmd, paths, func(batch *mapping.Batch, _ int) error {
		graph.AddEdges(batch.Members, batch.Keys)
		return nil
	})
	if err != nil {
		return nil, report, err
	}

	const batchSize = 8192
	var builder bihash.Builder
	var members, keys []string
	builder.Expect(graph.Len(), 0)
	for name, component := range graph.Nodes() {
		members = append(members, string(name))
		keys = append(keys, strconv.Itoa(int(component)))
		if len(members) == batchSize {
			builder.AddTuples(members, keys)
			members, keys = members[:0], keys[:0]
		}
	}
	builder.AddTuples(members, keys)
	return finish(&builder, report, nil)
}
