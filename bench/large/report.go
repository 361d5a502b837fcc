package main

import (
	"fmt"
	"io"
	"log"
	"slices"
	"strings"

	bindings "github.com/duckdb/duckdb-go-bindings"

	"github.com/costar-db/costar/bench/internal/rig"
)

// A table describes one table of the report. headers has its column headers, separated by |.
type table struct{ title, headers, note string }

const comparisonHeaders = "costar|DuckDB|Ratio|Memory, costar|Memory, DuckDB"

var (
	filesTable  = table{"Files", "File|Tuples|Members|Keys|Largest key", ""}
	answerTable = table{"From file to answer", "File|Rows|" + comparisonHeaders,
		"`costar query --file FILE --combinations --max-degree 20 --with shared`, as whole processes."}
	loadTable = table{"Loading", "File|" + comparisonHeaders,
		"`costar load` until all is stored and applied, and `CREATE TABLE AS SELECT DISTINCT` in memory. costar's memory is the daemon's and the command's."}
	queriesTable = table{"Queries once loaded", "File|" + queryHeaders(),
		"costar's time over HTTP, and the ratio to DuckDB. The first three are `combinations`. The star joins the file with half of its tuples."}
	similarTable = table{"Similar pairs", "File|Rows|costar|DuckDB|Ratio", "`combinations` with `min_jaccard=0.8`, over HTTP."}
	firstTable   = table{"First row", "File|No filter|`max_degree=20`|`skip_key`", "Of `combinations` over HTTP, and as a multiple of the first column."}
	restartTable = table{"Restart from a checkpoint", "File|Until ready|DuckDB's load|Ratio", ""}
	lookupsTable = table{"Lookups beside writes", "File|Server|Lookups a second|Median|99th percentile|Writes a second",
		fmt.Sprintf("%d clients ask for `member=`, each as soon as it has its answer, beside %s writes a second in batches of %d.", clients, rig.Count(writeRate), batchWrites)}
	memoryTable = table{"Memory", "File|Distinct text a tuple|Heap a tuple|Heap|Resident|Heap of a tenth|Resident with a tenth left",
		"Of a daemon at rest, after a load and after deleting nine tenths. Heap is what a fresh load adds to the live heap."}
	growthTable = table{"Ten times the rows", "Work|Rows|" + comparisonHeaders, ""}

	tables = []table{filesTable, answerTable, loadTable, queriesTable, similarTable, firstTable, restartTable, lookupsTable, memoryTable, growthTable}
)

func queryHeaders() string {
	var headers []string
	for _, q := range loadedQueries {
		headers = append(headers, q.name)
	}
	return strings.Join(headers, "|")
}

// A report collects the lines of each table, and the ratios for its geometric mean.
type report struct {
	lines  map[table][][]string
	ratios map[table][]float64
}

func (r *report) add(t table, cells ...string) {
	if r.lines == nil {
		r.lines = map[table][][]string{}
	}
	r.lines[t] = append(r.lines[t], cells)
	log.Print("  ", strings.Join(cells, " | "))
}

// ratio formats a comparison's ratio as a table cell, and records it for the table's
// geometric mean.
func (r *report) ratio(t table, m comparison) string {
	if r.ratios == nil {
		r.ratios = map[table][]float64{}
	}
	r.ratios[t] = append(r.ratios[t], m.ratio())
	return rig.Times(m.ratio())
}

// addComparison adds a line with the given first cells, followed by the cells for the columns
// in comparisonHeaders.
func (r *report) addComparison(t table, m comparison, first ...string) {
	r.add(t, append(first, m.costar.time(), m.peer.time(), r.ratio(t, m), mebibytes(m.costar.peak), mebibytes(m.peer.peak))...)
}

func (r *report) print(out io.Writer) {
	fmt.Fprintf(out, "Measured on %s and DuckDB %s.\nA ratio is costar's speed over its peer's, and memory is the resident peak.\n"+
		"Times are medians. A case marked † was too slow to repeat.\n\n",
		rig.Machine(), bindings.LibraryVersion())
	for _, t := range tables {
		if r.lines[t] == nil {
			continue
		}
		notes := slices.DeleteFunc([]string{t.note}, func(note string) bool { return note == "" })
		if ratios := r.ratios[t]; len(ratios) > 1 {
			notes = append(notes, fmt.Sprintf("Geometric mean **%s**, lowest **%s**.", rig.Times(rig.GeometricMean(ratios)), rig.Times(slices.Min(ratios))))
		}
		rig.Table(out, t.title, append([][]string{strings.Split(t.headers, "|")}, r.lines[t]...), notes...)
	}
}

func (m measurement) time() string { return rig.Duration(m.Total) + m.mark() }

func (m measurement) mark() string {
	if m.once {
		return " †"
	}
	return ""
}

func mebibytes(n int64) string { return rig.ThreeDigits(float64(n)/(1<<20)) + " MiB" }
