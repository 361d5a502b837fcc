package format

import (
	"context"
	"io"
	"iter"
	"slices"
	"strconv"

	"github.com/costar-db/costar/enum"
	"github.com/costar-db/costar/internal/kernel/keytext"
)

// GroupRows presents groups as a table, with a row for each member.
type GroupRows struct {
	Groups *enum.Groups
	// PerGroup is the maximum number of rows for one group, or 0 for all.
	PerGroup int
}

// Columns returns the names of the columns.
func (GroupRows) Columns() []string { return []string{"group", "size", "member"} }

// Write writes the rows to w as [Rows] does. The rows of a group are adjacent.
func (g GroupRows) Write(ctx context.Context, w io.Writer, o Options) (Result, error) {
	largest := 0
	for members := range g.Groups.IDs() {
		largest = max(largest, len(members))
	}
	o.Lanes = 1
	return write(ctx, w, source{
		names:  g.Columns(),
		values: []dictionary{g.Groups.Values(), integers(largest + 1), g.Groups.Values()},
		runs:   g.Runs,
		err:    func() error { return nil },
	}, o)
}

// Runs yields the rows. The "size" column holds the number itself in place of an id.
func (g GroupRows) Runs() iter.Seq[*enum.Run] {
	return func(yield func(*enum.Run) bool) {
		run := &enum.Run{Fixed: make([]uint32, 3), Varying: 1 << 2}
		for members := range g.Groups.IDs() {
			run.Fixed[0], run.Fixed[1] = members[0], uint32(len(members))
			if g.PerGroup > 0 {
				members = members[:min(len(members), g.PerGroup)]
			}
			for run.IDs = range slices.Chunk(members, runLength) {
				if !yield(run) {
					return
				}
			}
		}
	}
}

// AppendJSON appends the i-th row of a run as a JSON array.
func (g GroupRows) AppendJSON(dst []byte, run *enum.Run, i int) []byte {
	values := g.Groups.Values()
	dst = keytext.AppendQuoted(append(dst, '['), values.Value(run.Fixed[0]))
	dst = strconv.AppendUint(append(dst, ','), uint64(run.Fixed[1]), 10)
	dst = keytext.AppendQuoted(append(dst, ','), values.Value(run.IDs[i]))
	return append(dst, ']')
}
