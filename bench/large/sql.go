package main

import (
	"fmt"
	"strconv"
	"strings"
)

// The queries drop the keys with one member before they join, and before they drop repeated
// rows. Of the variants that were tried, DuckDB ran this one fastest.

// sharedKeys selects the rows of a table whose key occurs at least twice. The argument most is
// the maximum number of occurrences.
func sharedKeys(table, most string) string {
	return fmt.Sprintf("%[1]s SEMI JOIN (SELECT $y FROM %[1]s GROUP BY $y HAVING count(*) BETWEEN 2 AND %[2]s) USING ($y)", table, most)
}

const anyNumber = "2 ** 62"

// pairsOf returns the SQL that lists the pairs in the table s. It joins on the columns' own
// types, and turns only the answer to text, in costar's order.
func pairsOf(evidence, having string) string {
	return `SELECT least(a.x::VARCHAR, b.x::VARCHAR) AS x1, greatest(a.x::VARCHAR, b.x::VARCHAR) AS x2` + evidence + `
		FROM s a JOIN s b USING ($y) WHERE a.x < b.x GROUP BY a.x, b.x ` + having
}

// fromRows answers `--combinations --max-degree 20 --with shared` from rows that may repeat.
func fromRows(rows string) string {
	return `WITH f AS MATERIALIZED (FROM ` + rows + `),
		r AS MATERIALIZED (SELECT DISTINCT * FROM ` + sharedKeys("f", anyNumber) + `),
		s AS MATERIALIZED (FROM ` + sharedKeys("r", "20") + `) ` + pairsOf(", count(*) AS shared", "")
}

func withShared(most string) string {
	return "WITH s AS MATERIALIZED (FROM " + sharedKeys("r", most) + ") "
}

// loadedQueries are the queries that run on the loaded relations r and half.
var loadedQueries = []struct{ name, params, sql string }{
	{"`max_degree=20`", "relation=r&combinations=true&max_degree=20", withShared("20") + pairsOf("", "")},
	{
		"and `with=keys`", "relation=r&combinations=true&max_degree=20&with=keys",
		withShared("20") + pairsOf(", to_json(list_sort(list($key))) AS keys", ""),
	},
	{"`min_shared=2`", "relation=r&combinations=true&min_shared=2", withShared(anyNumber) + pairsOf("", "HAVING count(*) >= 2")},
	{"`top=3`", "relation=r&top=3", withShared(anyNumber) + `
		SELECT x1, x2 FROM (SELECT a.x AS x1, b.x AS x2, count(*) AS n FROM s a JOIN s b USING ($y) WHERE a.x <> b.x GROUP BY ALL)
		QUALIFY row_number() OVER (PARTITION BY x1 ORDER BY n DESC, x2::VARCHAR) <= 3`},
	{"Star of two", "relation=r,half", "SELECT DISTINCT a.x AS x1, b.x AS x2 FROM r a JOIN half b USING ($y)"},
}

// similarPairs answers `combinations=true&min_jaccard=0.8`. It counts the keys only
// of members that share one, and drops members of very different sizes in the join.
var similarPairs = `WITH t AS MATERIALIZED (FROM ` + sharedKeys("r", anyNumber) + `),
	s AS MATERIALIZED (FROM t JOIN (SELECT x, count(*)::INTEGER AS n FROM r SEMI JOIN t USING (x) GROUP BY x) USING (x))
	SELECT least(a.x::VARCHAR, b.x::VARCHAR) AS x1, greatest(a.x::VARCHAR, b.x::VARCHAR) AS x2 FROM s a JOIN s b USING ($y)
	WHERE a.x < b.x AND 5 * least(a.n, b.n) >= 4 * greatest(a.n, b.n)
	GROUP BY a.x, b.x, a.n + b.n HAVING 9 * count(*) >= 4 * (a.n + b.n)`

// byThreeKeys is like fromRows, but for the customers, whose records never repeat. Each
// kind of key is joined by itself.
func byThreeKeys(path string) string {
	var kinds, links []string
	for _, kind := range []string{"email", "phone", "device"} {
		kinds = append(kinds, strings.ReplaceAll("$ys AS MATERIALIZED (SELECT id AS x, $y FROM "+sharedKeys("f", "20")+")", "$y", kind))
		links = append(links, fmt.Sprintf("SELECT a.x AS x1, b.x AS x2 FROM %[1]ss a JOIN %[1]ss b USING (%[1]s) WHERE a.x < b.x", kind))
	}
	rows := readCSV(path, []string{"id", "email", "phone", "device", "joined"}, []string{"VARCHAR", "VARCHAR", "VARCHAR", "UUID", "VARCHAR"})
	return fmt.Sprintf("WITH f AS MATERIALIZED (SELECT id, email, phone, device FROM %s), %s SELECT x1, x2, count(*) AS shared FROM (%s) GROUP BY ALL",
		rows, strings.Join(kinds, ", "), strings.Join(links, " UNION ALL "))
}

// sql expands two placeholders in query: $y becomes the columns of the key, and $key becomes
// an expression for the key's text.
func (f *file) sql(query string) string {
	y, key := strings.Join(f.columns()[1:], ", "), "y1::VARCHAR"
	if len(f.types) > 2 {
		key = "to_json([" + y + "])::VARCHAR"
	}
	return strings.NewReplacer("$y", y, "$key", key).Replace(query)
}

func (f *file) columns() []string {
	columns := []string{"x"}
	for i := 1; i < len(f.types); i++ {
		columns = append(columns, "y"+strconv.Itoa(i))
	}
	return columns
}

// read returns the SQL that reads f or one of its variants.
func (f *file) read(path string) string {
	if strings.HasSuffix(path, asParquet.suffix) {
		return "read_parquet(" + quote(path) + ")"
	}
	return readCSV(path, f.columns(), f.types)
}

func (f *file) createTable(name, path string) string {
	return "CREATE TABLE " + name + " AS SELECT DISTINCT * FROM " + f.read(path)
}

func readCSV(path string, columns, types []string) string {
	var typed []string
	for i, column := range columns {
		typed = append(typed, column+": "+quote(types[i]))
	}
	return fmt.Sprintf("read_csv(%s, header = true, auto_detect = false, columns = {%s})", quote(path), strings.Join(typed, ", "))
}

func quote(text string) string { return "'" + strings.ReplaceAll(text, "'", "''") + "'" }
