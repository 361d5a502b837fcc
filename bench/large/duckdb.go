package main

import (
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"

	_ "github.com/duckdb/duckdb-go/v2" // the driver

	"github.com/costar-db/costar/bench/internal/rig"
)

// DuckDB always runs in a child, a copy of this program. Linux counts a parent's
// peak of memory towards that of each child it starts, so the parent stays small.
const childVariable = "BENCH_DUCKDB_FOLDER"

// An order is what the child is to do, and a result what came of it.
type (
	order struct {
		SQL         string
		Rows, Check bool // Rows sends the answer to a sink, as CSV.
	}
	result struct {
		rig.Outcome
		Err string
	}
)

// A duckDB is a child with a database in its memory.
type duckDB struct {
	process *exec.Cmd
	orders  io.WriteCloser
	results *json.Decoder
}

func (b *bench) startDuckDB(ctx context.Context) (*duckDB, error) {
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	child := exec.CommandContext(ctx, self)
	child.Env, child.Stderr = append(os.Environ(), childVariable+"="+filepath.Join(b.scratch, "spill")), os.Stderr
	orders, err1 := child.StdinPipe()
	results, err2 := child.StdoutPipe()
	if err := errors.Join(err1, err2); err != nil {
		return nil, err
	}
	return &duckDB{child, orders, json.NewDecoder(results)}, child.Start()
}

func (d *duckDB) exec(statements string) (rig.Outcome, error) { return d.do(order{SQL: statements}) }

func (d *duckDB) query(query string, check bool) (rig.Outcome, error) {
	return d.do(order{SQL: query, Rows: true, Check: check})
}

func (d *duckDB) do(o order) (rig.Outcome, error) {
	var r result
	err := json.NewEncoder(d.orders).Encode(o)
	if err == nil {
		err = d.results.Decode(&r)
	}
	if err == nil && r.Err != "" {
		err = errors.New(r.Err)
	}
	if err != nil {
		return r.Outcome, fmt.Errorf("DuckDB: %w", err)
	}
	return r.Outcome, nil
}

// close ends the child, and returns its peak of memory.
func (d *duckDB) close() int64 {
	d.orders.Close()
	_ = d.process.Wait() // A failure has shown in a result.
	return peakOf(d.process)
}

// serveDuckDBIfAsked does not return in a child.
func serveDuckDBIfAsked() {
	spill := os.Getenv(childVariable)
	if spill == "" {
		return
	}
	db, err := sql.Open("duckdb", "")
	if err == nil {
		db.SetMaxOpenConns(1)
		_, err = db.Exec(fmt.Sprintf("SET threads = %d; SET preserve_insertion_order = false; SET temp_directory = %s", runtime.GOMAXPROCS(0), quote(spill)))
	}
	if err != nil {
		log.Fatal(err)
	}
	for orders := json.NewDecoder(os.Stdin); ; {
		var o order
		if orders.Decode(&o) != nil || json.NewEncoder(os.Stdout).Encode(o.carryOut(db)) != nil {
			os.Exit(0) // Closing the database would only add to its time.
		}
	}
}

func (o order) carryOut(db *sql.DB) (r result) {
	var rows uint64
	var err error
	out := rig.NewSink(o.Check)
	if o.Rows {
		rows, err = out.Pipe(func(path string) (uint64, error) {
			copied, err := db.Exec(fmt.Sprintf("COPY (%s) TO '%s' (FORMAT csv, HEADER, USE_TMP_FILE false)", o.SQL, path))
			if err != nil {
				return 0, err
			}
			n, err := copied.RowsAffected()
			return uint64(n), err
		})
	} else {
		_, err = db.Exec(o.SQL)
	}
	if err != nil {
		r.Err = err.Error()
	}
	r.Outcome = out.Outcome(rows)
	return r
}
