package main

import (
	"context"
	_ "embed"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/costar-db/costar/bench/internal/rig"
)

// A file is a CSV file that a SQL query generates. Its values are derived from hashes of the
// row number, so it is the same every time.
type file struct{ name, sql string }

// macros defines two SQL macros. among(i, n, choices) is the n-th pseudo-random integer of row
// i, in [0, choices). fraction(i, n) is the n-th pseudo-random fraction of that row.
const macros = `
	CREATE MACRO among(i, n, choices) AS (hash(i * 16 + n + 1) % greatest(choices::UBIGINT, 1))::BIGINT;
	CREATE MACRO fraction(i, n) AS hash(i * 16 + n + 1) / 2 ** 64`

var (
	// Nine in ten orders have the customer's own email address, and the others have one that a
	// few customers share. One address in five is written in capitals.
	orders = file{"orders", `
		SELECT 'c' || customer AS customer,
			CASE WHEN among(i, 2, 5) = 0 THEN upper(mail) ELSE mail END AS email,
			['paid', 'paid', 'paid', 'paid', 'refunded', 'failed'][among(i, 3, 6) + 1] AS status,
			(among(i, 4, 20000) / 100)::DECIMAL(8, 2) AS amount,
			(10000 + among(customer, 5, 80000))::VARCHAR AS postcode
		FROM (SELECT i, customer, CASE WHEN among(i, 1, 10) = 0 THEN 'home.' || customer // 4 ELSE 'buyer.' || customer END || '@example.org' AS mail
			FROM (SELECT i, among(i, 0, size() * 0.45) AS customer FROM range(size()) r(i)))`}

	// A social graph of numbered nodes: five edges a node, skewed degrees, one giant component.
	follows = file{"follows", `
		SELECT among(i, 0, size() / 5) AS src, floor(size() / 5 * fraction(i, 1) ** 2)::BIGINT AS dst FROM range(size()) r(i)`}

	// The matches of a record linkage: ids of 16 characters, in clusters of up to eight.
	matches = file{"matches", `
		SELECT left(md5((cluster * 8 + among(i, 1, 8))::VARCHAR), 16) AS src, left(md5((cluster * 8 + among(i, 2, 8))::VARCHAR), 16) AS dst
		FROM (SELECT i, among(i, 0, size() / 16) AS cluster FROM range(size()) r(i))`}
)

type job struct {
	name      string
	file      file
	arguments []string // costar's arguments, without --file
	peers     []contestant
}

func (b *bench) jobs() []job {
	pairs := []string{"query", "--combinations", "--x", "customer"}
	edges := []string{"groups", "--layout", "edges", "--x", "src", "--y", "dst"}
	jobs := []job{
		{"where on text, let lower", orders, append(pairs[:4:4], "--y", "k", "--where", `status == "paid"`, "--let", "k=lower(email)"),
			pairQueries("status = 'paid'", "lower(email)")},
		{"where on a number, let join", orders, append(pairs[:4:4], "--y", "k", "--where", "amount >= 50", "--let", `k=postcode + ":" + email[:8]`),
			pairQueries("amount >= 50", "postcode || ':' || email[:8]")},
		{"edges, numbered nodes", follows, edges, b.componentSearches(true)},
		{"edges, text ids", matches, edges, b.componentSearches(false)},
	}
	if b.baseline == "" {
		return jobs
	}
	for _, plain := range []job{
		{name: "plain, two columns", arguments: append(pairs[:4:4], "--y", "email")},
		{name: "plain, a cleaned key", arguments: append(pairs[:4:4], "--key", "email", "--clean", "email=lower")},
	} {
		plain.file, plain.peers = orders, []contestant{costarRun("baseline", b.baseline, plain.arguments)}
		jobs = append(jobs, plain)
	}
	return jobs
}

// pairQueries returns two ways for DuckDB to list the pairs: a self-join of the
// distinct tuples, and unnesting each key's list of members.
func pairQueries(where, key string) []contestant {
	query := func(name, format string) contestant {
		return contestant{name, func(ctx context.Context, path string, out *rig.Sink) (time.Duration, error) {
			tuples := fmt.Sprintf("SELECT DISTINCT customer AS x, %s AS y FROM read_csv(%s, types = {postcode: VARCHAR}) WHERE %s", key, quote(path), where)
			return withDuckDB(ctx, func(exec func(string) error) error { return answer(exec, fmt.Sprintf(format, tuples), out) })
		}}
	}
	return []contestant{
		query("DuckDB, join", "WITH r AS MATERIALIZED (%s) SELECT DISTINCT a.x AS x1, b.x AS x2 FROM r a JOIN r b ON a.y = b.y AND a.x < b.x"),
		query("DuckDB, lists", `SELECT DISTINCT x1, x2 FROM (SELECT x1, unnest(xs) AS x2 FROM (SELECT unnest(xs) AS x1, xs
			FROM (SELECT list(x) AS xs FROM (%s) GROUP BY y HAVING count(*) > 1))) WHERE x1 < x2`),
	}
}

func answer(exec func(string) error, query string, out *rig.Sink) error {
	_, err := out.Pipe(func(path string) (uint64, error) { return 0, exec(copyTo(query, path)) })
	return err
}

//go:embed components.py
var componentsScript string

// python is the system's interpreter, for which distributions package scipy and igraph.
const python = "/usr/bin/python3"

// componentSearches returns the pipeline that an analyst would write: DuckDB loads the
// edges and numbers the nodes, a graph library labels them, and DuckDB names the
// groups. Nodes that are numbers already are used as they are.
//
// An analyst would hand the arrays over in memory. Here they go through files, so only
// the library's own work is counted, and not Python's start or the reading and writing.
func (b *bench) componentSearches(numbered bool) (searches []contestant) {
	edgesPath, labelsPath := filepath.Join(b.scratch, "edges"), filepath.Join(b.scratch, "labels")
	load := `CREATE TABLE input AS FROM read_csv(%s, all_varchar = true);
		CREATE TABLE nodes AS SELECT name, (row_number() OVER () - 1)::INT AS node FROM (SELECT src AS name FROM input UNION SELECT dst FROM input);
		CREATE TABLE edges AS SELECT a.node AS src, b.node AS dst FROM input JOIN nodes a ON a.name = src JOIN nodes b ON b.name = dst`
	members := "SELECT name, label FROM labels JOIN nodes USING (node)"
	if numbered {
		load = "CREATE TABLE edges AS FROM read_csv(%s, types = {src: INT, dst: INT})"
		members = "SELECT node::VARCHAR AS name, label FROM labels"
	}
	for _, library := range b.libraries {
		searches = append(searches, contestant{"DuckDB and " + library, func(ctx context.Context, path string, out *rig.Sink) (time.Duration, error) {
			var handOver time.Duration
			overhead, err := withDuckDB(ctx, func(exec func(string) error) error {
				if err := exec(fmt.Sprintf(load, quote(path))); err != nil {
					return err
				}
				start := time.Now()
				if err := exec(fmt.Sprintf("COPY edges TO %s (HEADER false, DELIMITER ' ')", quote(edgesPath))); err != nil {
					return err
				}
				searched, err := search(ctx, library, edgesPath, labelsPath)
				if err == nil {
					err = exec(fmt.Sprintf("CREATE TABLE labels AS FROM read_csv(%s, header = false, columns = {node: INT, label: INT})", quote(labelsPath)))
				}
				if err != nil {
					return err
				}
				handOver = time.Since(start) - searched
				return answer(exec, `WITH m AS MATERIALIZED (`+members+`)
					SELECT "group", size, name AS member FROM m
					JOIN (SELECT label, min(name) AS "group", count(*) AS size FROM m GROUP BY label HAVING size > 1) USING (label)`, out)
			})
			return overhead + handOver, err
		}})
	}
	return searches
}

// search runs components.py, and returns the time that the library took by its own clock.
func search(ctx context.Context, library, edgesPath, labelsPath string) (time.Duration, error) {
	command := exec.CommandContext(ctx, python, "-c", componentsScript, library, edgesPath, labelsPath)
	command.Stderr = os.Stderr
	output, err := command.Output()
	if err != nil {
		return 0, fmt.Errorf("%s, which needs %s: %w", python, library, err)
	}
	seconds, err := strconv.ParseFloat(strings.TrimSpace(string(output)), 64)
	return time.Duration(seconds * float64(time.Second)), err
}
