package main

import (
	"context"
	"database/sql"
	"encoding/csv"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"time"

	"github.com/costar-db/costar/bench/internal/rig"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/enum"
)

// A groupsRun is the state that the two tables of the suite groups share.
type groupsRun struct {
	*bench
	folder, binary string
}

// groups finds all groups of each relation, in memory and from a file. It takes
// about 15 seconds a relation, and three minutes for one of 10 million tuples.
func (b *bench) groups(ctx context.Context) (err error) {
	t := groupsRun{bench: b}
	t.folder, err = os.MkdirTemp("", "costar-bench-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(t.folder)
	t.binary, err = rig.Build(ctx, t.folder)
	if err != nil {
		return err
	}
	ids := table{title: "All groups as ids, with their names", peer: "Library"}
	files := table{title: "File to groups, from start to exit", peer: "DuckDB and library"}
	for _, d := range b.datasets {
		list, err := writeEdges(d, t.folder)
		if err != nil {
			return err
		}
		m, err := t.asIDs(ctx, list)
		if err != nil {
			return err
		}
		ids.comparisons = append(ids.comparisons, m)
		m, err = t.fromFile(ctx, list)
		if err != nil {
			return err
		}
		files.comparisons = append(files.comparisons, m)
	}
	b.print(ids)
	b.print(files)
	return nil
}

// againstLibraries compares costar with the fastest library, and appends that library's method
// to the name of the comparison.
func (t groupsRun) againstLibraries(ctx context.Context, name string, costar contestant, measure func(method string) (*measurement, error)) (comparison, error) {
	var method string
	m, err := t.compare(ctx, name, costar, func() (m *measurement, err error) {
		m, method, err = fastestLibrary(measure)
		return m, err
	})
	if method != "" {
		m.name += " (" + method + ")"
	}
	return m, err
}

// asIDs gives the libraries their graph beforehand, and times only their search.
func (t groupsRun) asIDs(ctx context.Context, list edgeList) (comparison, error) {
	return t.againstLibraries(ctx, list.name, costarGroups(newStore(list.dataset), list.name), func(method string) (m *measurement, err error) {
		lib, err := list.start(ctx, method)
		if err != nil {
			return nil, err
		}
		defer func() { err = errors.Join(err, lib.close()) }()
		if _, err := lib.search(); err != nil {
			return nil, err
		}
		answer, err := list.answer()
		if err != nil {
			return nil, err
		}
		return t.measure(ctx, contestant{peer: true, pid: lib.process.Process.Pid, run: func(context.Context, bool) (rig.Outcome, error) {
			var err error
			answer.Total, err = lib.search()
			return answer, err
		}})
	})
}

func costarGroups(store *dynamic.Store, relation string) contestant {
	return contestant{run: func(ctx context.Context, check bool) (o rig.Outcome, err error) {
		start, snapshot := time.Now(), store.Snapshot()
		defer snapshot.Close()
		groups, err := enum.FindGroups(ctx, snapshot, enum.GroupQuery{Query: selfJoin(relation)})
		if err != nil {
			return o, err
		}
		for members := range groups.IDs() {
			o.Rows += uint64(len(members))
		}
		o.Total = time.Since(start)
		if check {
			rows := newGroupDigest()
			for members := range groups.All() {
				rows.add(members[0], members)
			}
			o.Digest = rows.outcome().Digest
		}
		return o, nil
	}}
}

// fromFile times costar from reading the file to writing all rows. The peer's time is that
// of DuckDB reading the file and numbering the values, plus that of a Python process
// finding the components. It excludes passing the edges on and writing the rows.
func (t groupsRun) fromFile(ctx context.Context, list edgeList) (comparison, error) {
	path, rows := list.file, list.rows
	if path == "" {
		path, rows = filepath.Join(t.folder, "tuples.csv"), len(list.tuples)
		if err := writeCSV(list.dataset, path); err != nil {
			return comparison{}, err
		}
	}
	costar := contestant{run: func(ctx context.Context, _ bool) (rig.Outcome, error) {
		var stderr strings.Builder
		process, out := rig.Command(ctx, t.binary, "groups", "--file", path, "--header", "--raw"), rig.NewSink(true)
		process.Stdout, process.Stderr = out, &stderr
		if err := process.Run(); err != nil {
			return rig.Outcome{}, fmt.Errorf("%w: %s", err, &stderr)
		}
		return out.Outcome(out.Lines()), nil
	}}
	var load *measurement
	m, err := t.againstLibraries(ctx, list.name, costar, func(method string) (_ *measurement, err error) {
		if load == nil {
			load, err = t.measure(ctx, duckDBNumbering(path, rows))
			if err != nil {
				return nil, err
			}
		}
		m, err := t.measure(ctx, wholeLibrary(list, method))
		if err == nil {
			m.Total, m.once = m.Total+load.Total, m.once || load.once
		}
		return m, err
	})
	for _, side := range []*measurement{m.costar, m.peer} {
		if side != nil {
			side.peak = unknownPeak // Other processes did the work.
		}
	}
	return m, err
}

func writeCSV(d *dataset, path string) error {
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	lines := csv.NewWriter(file)
	_ = lines.Write([]string{"x", "y"}) // lines.Error reports any failure.
	for _, t := range d.tuples {
		x, y := d.text(t)
		_ = lines.Write([]string{x, y})
	}
	lines.Flush()
	return errors.Join(lines.Error(), file.Close())
}

// duckDBNumbering has DuckDB read a file and turn it into edges between numbered values.
func duckDBNumbering(path string, rows int) contestant {
	return contestant{peer: true, run: func(ctx context.Context, _ bool) (o rig.Outcome, err error) {
		start := time.Now()
		db, err := sql.Open("duckdb", "")
		if err != nil {
			return o, err
		}
		defer db.Close()
		err = db.QueryRowContext(ctx, fmt.Sprintf(`SET threads = %d; SET preserve_insertion_order = false;
			CREATE TABLE r AS FROM read_csv('%s', auto_detect = false, header = true, columns = {x: 'VARCHAR', y: 'VARCHAR'});
			CREATE TABLE members AS SELECT DISTINCT x FROM r;
			CREATE TABLE keys AS SELECT DISTINCT y FROM r;
			CREATE TABLE edges AS SELECT members.rowid AS member, keys.rowid AS key FROM r JOIN members USING (x) JOIN keys USING (y);
			SELECT count(*) FROM edges`, runtime.GOMAXPROCS(0), path)).Scan(&o.Rows)
		o.Total = time.Since(start)
		if err == nil && o.Rows != uint64(rows) {
			err = fmt.Errorf("DuckDB has %d edges, want %d", o.Rows, rows)
		}
		return o, err
	}}
}

// wholeLibrary times a Python process from its start to its exit.
func wholeLibrary(list edgeList, method string) contestant {
	var answer rig.Outcome
	return contestant{peer: true, run: func(ctx context.Context, check bool) (rig.Outcome, error) {
		start := time.Now()
		lib, err := list.start(ctx, method)
		if err != nil {
			return answer, err
		}
		_, err = lib.search()
		err = errors.Join(err, lib.close())
		total := time.Since(start)
		if err == nil && check {
			answer, err = list.answer()
		}
		answer.Total = total
		return answer, err
	}}
}
