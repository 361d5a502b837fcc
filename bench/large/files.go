package main

import (
	"cmp"
	"context"
	"embed"
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/costar-db/costar/bench/internal/rig"
)

//go:embed sql
var generatorSQL embed.FS

// minRows is the smallest size at which every generated file has some shared keys.
const minRows = 10_000

// columnTypes are the types in which DuckDB holds each generated file best. costar gets only text.
var columnTypes = map[string][]string{
	"devices": {"VARCHAR", "UUID"},
	"emails":  {"VARCHAR", "VARCHAR"},
	"numbers": {"UBIGINT", "UBIGINT"},
	"tokens":  {"VARCHAR", "VARCHAR", "VARCHAR"},
}

// A file is CSV with a header: the member, and then the parts of the key. SQL
// calls those columns x, y1, y2 and so on.
type file struct {
	name, path string
	stem       string // the common prefix of the paths of the files that are derived from it
	types      []string
	statistics
}

// statistics describe a file. DuckDB computes them, so they are independent of costar.
type statistics struct {
	Tuples    uint64 `json:"tuples"`
	Members   uint64 `json:"members"`
	Keys      uint64 `json:"keys"`
	MaxDegree uint64 `json:"max_degree"`
	Text      uint64 `json:"text"` // bytes of distinct members and keys
	Hub       string `json:"hub"`  // the largest key
}

func (b *bench) chooseFiles(ctx context.Context) error {
	for _, path := range strings.FieldsFunc(b.extra, func(r rune) bool { return r == ',' }) {
		f, err := b.openUserFile(ctx, path)
		if err != nil {
			return fmt.Errorf("-csv %s: %w", path, err)
		}
		b.chosen = append(b.chosen, f)
	}
	for name := range strings.SplitSeq(b.files, ",") {
		if name == "none" {
			continue
		}
		f, err := b.generate(ctx, name, b.rows)
		if err != nil {
			return err
		}
		b.chosen = append(b.chosen, f)
	}
	if len(b.chosen) == 0 {
		return errors.New("-files and -csv name no file")
	}
	for _, f := range b.chosen {
		b.report.add(filesTable, f.name, rig.Count(f.Tuples), rig.Count(f.Members), rig.Count(f.Keys), rig.Count(f.MaxDegree))
	}
	return nil
}

func (b *bench) generate(ctx context.Context, name string, rows int) (f *file, err error) {
	if columnTypes[name] == nil {
		return nil, fmt.Errorf("no generated file %q: there are %s", name, strings.Join(slices.Sorted(maps.Keys(columnTypes)), ", "))
	}
	f = &file{name: name, types: columnTypes[name]}
	f.path, err = b.generateCSV(ctx, name, rows)
	if err != nil {
		return nil, err
	}
	f.stem = strings.TrimSuffix(f.path, ".csv")
	return f, b.computeStatistics(ctx, f)
}

// generateCSV generates a file with the query sql/NAME.sql unless it is cached, and returns its path.
func (b *bench) generateCSV(ctx context.Context, name string, rows int) (string, error) {
	macros, err1 := generatorSQL.ReadFile("sql/macros.sql")
	query, err2 := generatorSQL.ReadFile("sql/" + name + ".sql")
	if err := errors.Join(err1, err2); err != nil {
		return "", err
	}
	setup := fmt.Sprintf("SET preserve_insertion_order = true; SET VARIABLE rows = %d; %s", rows, macros)
	return b.cached(ctx, filepath.Join(b.cache, fmt.Sprintf("%s-%d.csv", name, rows)), setup, string(query))
}

// openUserFile prepares a file given with -csv. All of its columns are treated as text.
func (b *bench) openUserFile(ctx context.Context, path string) (*file, error) {
	content, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer content.Close()
	info, err := content.Stat()
	if err != nil {
		return nil, err
	}
	header, err := csv.NewReader(content).Read()
	if err != nil || len(header) < 2 {
		return nil, cmp.Or(err, errors.New("want at least two columns, with commas between them"))
	}
	f := &file{name: strings.TrimSuffix(info.Name(), ".csv"), path: path, types: slices.Repeat([]string{"VARCHAR"}, len(header))}
	f.stem = filepath.Join(b.cache, fmt.Sprintf("%s-%d-%d", f.name, info.Size(), info.ModTime().Unix()))
	return f, b.computeStatistics(ctx, f)
}

// cached makes DuckDB write the result of a query to path, unless that file exists. Either way the
// file is then in the page cache, so that no timing includes disk reads.
func (b *bench) cached(ctx context.Context, path, setup, query string) (string, error) {
	if _, err := os.Stat(path); err != nil {
		log.Print("making ", path)
		db, err := b.startDuckDB(ctx)
		if err != nil {
			return "", err
		}
		defer db.close()
		format := strings.TrimPrefix(filepath.Ext(path), ".")
		if _, err := db.exec(fmt.Sprintf("%s COPY (%s) TO %s (FORMAT %s)", setup, query, quote(path+".part"), format)); err != nil {
			return "", err
		}
		if err := os.Rename(path+".part", path); err != nil {
			return "", err
		}
	}
	return path, warm(path)
}

// warm reads a file, so that it is in the page cache.
func warm(path string) error {
	content, err := os.Open(path)
	if err != nil {
		return err
	}
	defer content.Close()
	_, err = io.Copy(io.Discard, content)
	return err
}

// computeStatistics fills in the statistics of f.
func (b *bench) computeStatistics(ctx context.Context, f *file) error {
	path, err := b.cached(ctx, f.stem+".json", f.createTable("r", f.path)+";", f.sql(`
		SELECT * FROM
			(SELECT count(*) AS members, sum(strlen(x::VARCHAR)) AS xs FROM (SELECT DISTINCT x FROM r)),
			(SELECT sum(n) AS tuples, count(*) AS keys, max(n) AS max_degree, arg_max(key, n) AS hub, sum(strlen(key)) AS ys
				FROM (SELECT $key AS key, count(*) AS n FROM r GROUP BY $y)),
			(SELECT xs + ys AS text)`))
	if err != nil {
		return err
	}
	content, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	return json.Unmarshal(content, &f.statistics)
}

// A variant is a file that is made from another. Its query reads the rows from $rows.
type variant struct{ suffix, query string }

var (
	asParquet = variant{".parquet", "FROM $rows"}
	half      = variant{".half.csv", "FROM $rows WHERE hash(x::VARCHAR || $key) % 2 = 0"}
	tenth     = variant{".tenth.csv", "FROM $rows WHERE hash(x::VARCHAR || $key) % 10 = 0"}
	theRest   = variant{".rest.csv", "FROM $rows WHERE hash(x::VARCHAR || $key) % 10 > 0"}
	// distinct has each tuple once, with its key in the form that costar uses.
	distinct = variant{".tuples.csv", "SELECT DISTINCT x, $key AS y FROM $rows"}
)

func (b *bench) derive(ctx context.Context, f *file, v variant) (string, error) {
	return b.cached(ctx, f.stem+v.suffix, "", f.sql(strings.ReplaceAll(v.query, "$rows", f.read(f.path))))
}

// prepare makes every file that the usual suites read.
func (b *bench) prepare(ctx context.Context) error {
	_, err := b.generateCSV(ctx, "customers", b.rows)
	for i, f := range b.chosen {
		for _, v := range []variant{asParquet, half, tenth, theRest, distinct} {
			if err == nil && (v != distinct || i == 0) {
				_, err = b.derive(ctx, f, v)
			}
		}
	}
	return err
}

// flags tell costar which columns to read.
func (f *file) flags() []string {
	if len(f.types) == 2 {
		return []string{"--header"}
	}
	var numbers []string
	for i := 2; i <= len(f.types); i++ {
		numbers = append(numbers, strconv.Itoa(i))
	}
	return []string{"--header", "--x", "1", "--y", strings.Join(numbers, ",")}
}
