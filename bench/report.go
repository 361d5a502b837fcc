package main

import (
	"cmp"
	"fmt"
	"math"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"time"

	bindings "github.com/duckdb/duckdb-go-bindings"
)

const (
	duckDB = "DuckDB"
	absent = "–"
)

// A table compares costar with one peer.
type table struct {
	title, peer string
	// subject heads the first column, if that is not a relation's name.
	subject string
	// updates is true if the work is updates, which have no first row.
	updates bool
	matches []match
}

func (b *bench) printSetting() {
	processor, err := procField("/proc/cpuinfo", "model name")
	if err != nil {
		processor = runtime.GOARCH
	}
	fmt.Fprintf(b.out, "Measured on %d cores of %s, with %s, DuckDB %s and GraphBLAS %s.\n"+
		"Times are medians of at least %d runs, after one that checks the answer. Loading is not counted.\n"+
		"Peak memory is resident memory above what the process held before the first run.\n\n",
		runtime.GOMAXPROCS(0), processor, runtime.Version(), bindings.LibraryVersion(), graphBLASVersion, b.repeats)

	lines := [][]string{{"Relation", "Tuples", "Members", "Keys", "Largest key"}}
	for _, d := range b.datasets {
		degrees := make([]uint64, len(d.keys))
		for _, t := range d.tuples {
			degrees[t.Y]++
		}
		lines = append(lines, []string{
			d.name, count(uint64(len(d.tuples))), count(uint64(len(d.members))), count(uint64(len(d.keys))), count(slices.Max(degrees)),
		})
	}
	b.printMarkdown("Relations", lines)
}

func (b *bench) print(t table) {
	if len(t.matches) == 0 {
		fmt.Fprintf(b.out, "### %s\n\nNot run: it needs real relations that were not given.\n\n", t.title)
		return
	}
	lines := [][]string{{
		cmp.Or(t.subject, "Relation"), "Rows", "costar", t.peer, "Ratio",
		"First row, costar", "First row, " + t.peer, "Peak memory, costar", "Peak memory, " + t.peer,
	}}
	var ratios []float64
	for _, m := range t.matches {
		ratio := absent
		if m.peer != nil {
			ratios, ratio = append(ratios, m.ratio()), times(m.ratio())
		}
		ours, theirs := m.costar.cells(), m.peer.cells()
		lines = append(lines, []string{
			m.name, count(m.costar.rows), ours.total, theirs.total, ratio, ours.firstRow, theirs.firstRow, ours.peak, theirs.peak,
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
		notes = append(notes, fmt.Sprintf("Geometric mean **%s**, lowest **%s**.", times(geometricMean(ratios)), times(slices.Min(ratios))))
	}
	if slices.ContainsFunc(t.matches, func(m match) bool { return m.peer != nil && m.peer.once }) {
		notes = append(notes, fmt.Sprintf("† Took over %v, so its only run was the one that also checked the answer.", b.slow))
	}
	if t.peer == duckDB && b.duckDBPiped {
		notes = append(notes, "DuckDB wrote to a drained pipe, because it could not lock the null device.")
	}
	b.printMarkdown(t.title, lines, notes...)
}

type cells struct{ total, firstRow, peak string }

func (m *measurement) cells() cells {
	if m == nil {
		return cells{absent, absent, absent}
	}
	c := cells{duration(m.total), duration(m.firstRow), fmt.Sprintf("%.1f MiB", float64(m.peak)/(1<<20))}
	if m.once {
		c.total += " †"
	}
	return c
}

func (b *bench) printMarkdown(title string, lines [][]string, notes ...string) {
	fmt.Fprintf(b.out, "### %s\n\n", title)
	for i, line := range lines {
		fmt.Fprintf(b.out, "| %s |\n", strings.Join(line, " | "))
		if i == 0 {
			fmt.Fprintf(b.out, "|---|%s\n", strings.Repeat("--:|", len(line)-1))
		}
	}
	fmt.Fprintln(b.out)
	if len(notes) > 0 {
		fmt.Fprintf(b.out, "%s\n\n", strings.Join(notes, "\n"))
	}
}

func geometricMean(values []float64) float64 {
	sum := 0.0
	for _, v := range values {
		sum += math.Log(v)
	}
	return math.Exp(sum / float64(len(values)))
}

func count(n uint64) string {
	if n < 1000 {
		return strconv.FormatUint(n, 10)
	}
	return fmt.Sprintf("%s,%03d", count(n/1000), n%1000)
}

// threeDigits shows about as much as a timing can be trusted with.
func threeDigits(v float64) string {
	switch {
	case v < 10:
		return fmt.Sprintf("%.2f", v)
	case v < 100:
		return fmt.Sprintf("%.1f", v)
	}
	return count(uint64(math.Round(v)))
}

func times(ratio float64) string { return threeDigits(ratio) + "×" }

func duration(d time.Duration) string { return nanoseconds(float64(d)) }

func nanoseconds(v float64) string {
	if v == 0 {
		return absent
	}
	for _, unit := range []string{"ns", "µs", "ms"} {
		if v < 1000 {
			return threeDigits(v) + " " + unit
		}
		v /= 1000
	}
	return threeDigits(v) + " s"
}
