package main

import (
	"bytes"
	"context"
	"database/sql"
	"fmt"
	"log"
	"os"
	"os/exec"
	"runtime"
	"strings"

	_ "github.com/duckdb/duckdb-go/v2" // the driver

	"github.com/costar-db/costar/bench/internal/rig"
)

// timeProcess runs a process that writes CSV, from its start to its exit.
func timeProcess(process *exec.Cmd) (rig.Outcome, error) {
	var complaint bytes.Buffer
	out := rig.NewSink(true)
	process.Stdout, process.Stderr = out, &complaint
	if err := process.Run(); err != nil {
		return rig.Outcome{}, fmt.Errorf("%w\n%s", err, &complaint)
	}
	return out.Outcome(out.Lines()), nil
}

// statementsVariable names the environment variable that tells a child process of this program
// to run DuckDB statements, so that both sides are timed as whole processes.
const statementsVariable = "BENCH_DUCKDB_STATEMENTS"

// timeDuckDB runs statements in a new process. The last one is the query.
func timeDuckDB(ctx context.Context, statements, scratch string) (rig.Outcome, error) {
	self, err := os.Executable()
	if err != nil {
		return rig.Outcome{}, err
	}
	last := strings.LastIndex(statements, ";") + 1
	statements = fmt.Sprintf("SET threads = %d; SET preserve_insertion_order = false; SET temp_directory = %s; %s"+
		"COPY (%s) TO '/dev/stdout' (FORMAT csv, HEADER, USE_TMP_FILE false)",
		runtime.GOMAXPROCS(0), quote(scratch), statements[:last], statements[last:])
	process := exec.CommandContext(ctx, self)
	process.Env = append(os.Environ(), statementsVariable+"="+statements)
	return timeProcess(process)
}

// runDuckDBIfAsked does not return in a process that timeDuckDB started.
func runDuckDBIfAsked() {
	statements := os.Getenv(statementsVariable)
	if statements == "" {
		return
	}
	db, err := sql.Open("duckdb", "")
	if err == nil {
		_, err = db.Exec(statements)
	}
	if err != nil {
		log.Fatal(err)
	}
	os.Exit(0) // Closing the database would only add to its time.
}

func quote(text string) string { return "'" + strings.ReplaceAll(text, "'", "''") + "'" }
