package main

import (
	"cmp"
	"fmt"
	"slices"

	bindings "github.com/duckdb/duckdb-go-bindings"

	"github.com/costar-db/costar/bench/internal/rig"
)

const duckDB = "DuckDB"

// unknownPeak is the peak of a measurement that could not watch the memory.
const unknownPeak = -1

// A table compares costar with one peer.
type table struct {
	title, peer string
	// subject is the header of the first column. The default is "Relation".
	subject string
	// updates is true if the work is updates, which have no first row.
	updates     bool
	comparisons []comparison
}

func (b *bench) printSetting() {
	fmt.Fprintf(b.out, "Measured on %s, DuckDB %s and GraphBLAS %s.\n"+
		"Times are medians of at least %d runs, after one that checks the answer. Loading is not counted.\n"+
		"Peak memory is resident memory above what the process held before the first run.\n\n",
		rig.Machine(), bindings.LibraryVersion(), graphBLASVersion, b.repeats)

	lines := [][]string{{"Relation", "Tuples", "Members", "Keys", "Largest key"}}
	for _, d := range b.datasets {
		degrees := make([]uint64, len(d.keys))
		for _, t := range d.tuples {
			degrees[t.Y]++
		}
		lines = append(lines, []string{
			d.name, rig.Count(uint64(len(d.tuples))), rig.Count(uint64(len(d.members))), rig.Count(uint64(len(d.keys))), rig.Count(slices.Max(degrees)),
		})
	}
	rig.Table(b.out, "Relations", lines)
}

func (b *bench) print(t table) {
	if len(t.comparisons) == 0 {
		fmt.Fprintf(b.out, "### %s\n\nNot run: it needs real relations that were not given.\n\n", t.title)
		return
	}
	lines := [][]string{{
		cmp.Or(t.subject, "Relation"), "Rows", "costar", t.peer, "Ratio",
		"First row, costar", "First row, " + t.peer, "Peak memory, costar", "Peak memory, " + t.peer,
	}}
	var ratios []float64
	for _, m := range t.comparisons {
		ratio := rig.Absent
		if m.peer != nil {
			ratios, ratio = append(ratios, m.ratio()), rig.Times(m.ratio())
		}
		ours, theirs := m.costar.cells(), m.peer.cells()
		lines = append(lines, []string{
			m.name, rig.Count(m.costar.Rows), ours.total, theirs.total, ratio, ours.firstRow, theirs.firstRow, ours.peak, theirs.peak,
		})
	}
	if t.updates {
		lines[0][1] = "Updates"
		for i := range lines {
			lines[i] = slices.Delete(lines[i], 5, 7)
		}
	}

	var notes []string
	if len(ratios) > 0 {
		notes = append(notes, fmt.Sprintf("Geometric mean **%s**, lowest **%s**.", rig.Times(rig.GeometricMean(ratios)), rig.Times(slices.Min(ratios))))
	}
	if slices.ContainsFunc(t.comparisons, func(m comparison) bool { return m.peer != nil && m.peer.once }) {
		notes = append(notes, fmt.Sprintf("† Took over %v, so its only run was the one that also checked the answer.", b.slow))
	}
	if t.peer == duckDB && b.duckDBPiped {
		notes = append(notes, "DuckDB wrote to a drained pipe, because it could not lock the null device.")
	}
	rig.Table(b.out, t.title, lines, notes...)
}

type cells struct{ total, firstRow, peak string }

func (m *measurement) cells() cells {
	if m == nil {
		return cells{rig.Absent, rig.Absent, rig.Absent}
	}
	c := cells{rig.Duration(m.Total), rig.Duration(m.FirstRow), fmt.Sprintf("%.1f MiB", float64(m.peak)/(1<<20))}
	if m.peak == unknownPeak {
		c.peak = rig.Absent
	}
	if m.once {
		c.total += " †"
	}
	return c
}
