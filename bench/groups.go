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

// A groupsTrial has what the tables of the suite groups share.
type groupsTrial struct {
	*bench
	folder, binary string
}

// groups finds all groups of each relation, in memory and from a file. It takes
// about 15 seconds a relation, and three minutes for one of 10 million tuples.
func (b *bench) groups(ctx context.Context) (err error) {
	t := groupsTrial{bench: b}
	if t.folder, err = os.MkdirTemp("", "costar-bench-"); err != nil {
		return err
	}
	defer os.RemoveAll(t.folder)
	if t.binary, err = rig.Build(ctx, t.folder); err != nil {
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
		ids.matches = append(ids.matches, m)
		if m, err = t.fromFile(ctx, list); err != nil {
			return err
		}
		files.matches = append(files.matches, m)
	}
	b.print(ids)
	b.print(files)
	return nil
}

// againstLibraries plays costar against the fastest method, which it adds to the match's name.
func (t groupsTrial) againstLibraries(ctx context.Context, name string, costar contestant, measure func(method string) (*measurement, error)) (match, error) {
	var method string
	m, err := t.play(ctx, name, costar, func() (m *measurement, err error) {
		m, method, err = fastestLibrary(measure)
		return m, err
	})
	if method != "" {
		m.name += " (" + method + ")"
	}
	return m, err
}

// asIDs gives the libraries their graph beforehand, and times only their search.
func (t groupsTrial) asIDs(ctx context.Context, list edgeList) (match, error) {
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
		if o.Total = time.Since(start); check {
			rows := newGroupDigest()
			for members := range groups.All() {
				rows.add(members[0], members)
			}
			o.Digest = rows.outcome().Digest
		}
		return o, nil
	}}
}

// fromFile has costar write all rows. The peer is spared that, and the passing of
// edges from DuckDB to Python: its time is DuckDB's to read the file and number
// the values, and then that of a Python process which finds the labels.
func (t groupsTrial) fromFile(ctx context.Context, list edgeList) (match, error) {
	path, rows := list.file, list.rows
	if path == "" {
		path, rows = filepath.Join(t.folder, "tuples.csv"), len(list.tuples)
		if err := writeCSV(list.dataset, path); err != nil {
			return match{}, err
		}
	}
	costar := contestant{run: func(ctx context.Context, _ bool) (rig.Outcome, error) {
		var complaint strings.Builder
		process, out := rig.Command(ctx, t.binary, "groups", "--file", path, "--header", "--raw"), rig.NewSink(true)
		process.Stdout, process.Stderr = out, &complaint
		if err := process.Run(); err != nil {
			return rig.Outcome{}, fmt.Errorf("%w: %s", err, &complaint)
		}
		return out.Outcome(out.Lines()), nil
	}}
	var load *measurement
	m, err := t.againstLibraries(ctx, list.name, costar, func(method string) (_ *measurement, err error) {
		if load == nil {
			if load, err = t.measure(ctx, duckDBNumbering(path, rows)); err != nil {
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
			side.peak = unknownPeak // The work was that of other processes.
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
	_ = lines.Write([]string{"x", "y"}) // Error tells.
	for _, t := range d.tuples {
		x, y := d.text(t)
		_ = lines.Write([]string{x, y})
	}
	lines.Flush()
	return errors.Join(lines.Error(), file.Close())
}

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
		if o.Total = time.Since(start); err == nil && o.Rows != uint64(rows) {
			err = fmt.Errorf("DuckDB has %d edges, want %d", o.Rows, rows)
		}
		return o, err
	}}
}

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
