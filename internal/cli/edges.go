package cli

import (
	"reflect"
	"strconv"
	"strings"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/enum"
	"github.com/costar-db/costar/internal/kernel/components"
	"github.com/costar-db/costar/internal/source/mapping"
)

// Under --layout edges every edge is a key of two members, so the relation has twice as many
// tuples as the file has rows. Unfiltered groups depend only on the connected components.
// For such a request, it is several times faster to find the components while reading, and
// to store one tuple for each member, with its component as the key.

// dependsOnlyOnComponents reports whether a request for groups has no parameter that depends
// on the keys. It uses an allowlist, so a parameter that is added later turns the
// optimization off by default.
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

	// One goroutine lists the nodes while another builds the relation.
	batches := make(chan mapping.Tuples, 4)
	go func() {
		defer close(batches)
		listComponents(&graph, batches)
	}()
	var builder bihash.Builder
	builder.Expect(graph.Len(), 0)
	for batch := range batches {
		builder.AddTuples(batch.Members, batch.Keys)
	}
	return finish(&builder, report, nil)
}

// listComponents sends a tuple for each node, whose key is the number of its component.
func listComponents(graph *components.Graph, batches chan<- mapping.Tuples) {
	const batchSize = 8192
	var (
		batch   mapping.Tuples
		names   strings.Builder // holds the batch's names, to avoid an allocation for each
		current uint32
		key     string
	)
	for name, component := range graph.Nodes() {
		if batch.Members == nil {
			batch = mapping.Tuples{Members: make([]string, 0, batchSize), Keys: make([]string, 0, batchSize)}
			size := names.Len()
			names.Reset()
			names.Grow(size + size/8)
		}
		if component != current {
			current, key = component, strconv.Itoa(int(component))
		}
		names.Write(name)
		batch.Members = append(batch.Members, names.String()[names.Len()-len(name):])
		batch.Keys = append(batch.Keys, key)
		if len(batch.Members) == batchSize {
			batches <- batch
			batch = mapping.Tuples{}
		}
	}
	batches <- batch
}
