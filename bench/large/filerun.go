package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/url"
	"time"

	"github.com/costar-db/costar/bench/internal/rig"
)

// A fileRun runs the suites for one file. costar and DuckDB each load it once for all suites.
type fileRun struct {
	*bench
	*file

	daemon daemon
	duckDB *duckDB
	// loads holds the time of each load, which is zero until the load has succeeded.
	loads comparison
}

func (t *fileRun) close() {
	t.daemon.discard()
	if t.duckDB != nil {
		t.duckDB.close()
	}
}

func (t *fileRun) loadCostar(ctx context.Context) error {
	if t.loads.costar.Total > 0 {
		return nil
	}
	if err := warm(t.path); err != nil {
		return err
	}
	m, err := t.repeat(func() (m measurement, err error) {
		t.daemon.discard()
		t.daemon, err = t.startDaemon(ctx)
		if err != nil {
			return m, err
		}
		m, err = t.loadFile(ctx, t.daemon, "r", t.file, t.path)
		if err != nil {
			return m, err
		}
		peak, err := rig.Memory(t.daemon.PID(), "VmHWM")
		m.peak += peak
		return m, cmp.Or(err, t.daemon.checkStatistics(ctx, t.statistics))
	})
	if err == nil {
		t.loads.costar = m
	}
	return err
}

func (t *fileRun) loadDuckDB(ctx context.Context) error {
	if t.loads.peer.Total > 0 {
		return nil
	}
	m, err := t.repeat(func() (m measurement, err error) {
		if t.duckDB != nil {
			t.duckDB.close()
		}
		t.duckDB, err = t.startDuckDB(ctx)
		if err != nil {
			t.duckDB = nil
			return m, err
		}
		m.Outcome, err = t.duckDB.exec(t.createTable("r", t.path))
		if err == nil {
			m.peak, err = rig.Memory(t.duckDB.process.Process.Pid, "VmHWM")
		}
		return m, err
	})
	if err == nil {
		t.loads.peer = m
	}
	return err
}

// compareLoads times loading the file into DuckDB and into costar. DuckDB goes first, since a
// daemon may be busy for a while after a load.
func (t *fileRun) compareLoads(ctx context.Context) (comparison, error) {
	err := warm(t.path)
	if err == nil {
		err = t.loadDuckDB(ctx)
	}
	if err == nil {
		err = t.loadCostar(ctx)
	}
	return t.loads, err
}

func (t *fileRun) load(ctx context.Context) error {
	m, err := t.compareLoads(ctx)
	if err == nil {
		t.report.addComparison(loadTable, m, t.name)
	}
	return err
}

func (t *fileRun) ask(ctx context.Context, params string) job {
	return func(check bool) (measurement, error) { return timed(t.daemon.Query(ctx, params, check)) }
}

func (t *fileRun) firstRows(ctx context.Context) error {
	if err := t.loadCostar(ctx); err != nil {
		return err
	}
	cells := []string{t.name}
	var plain time.Duration
	for _, filter := range []string{"", "&max_degree=20", "&skip_key=" + url.QueryEscape(t.Hub)} {
		m, err := t.measure(t.ask(ctx, "relation=r&combinations=true&limit=1"+filter))
		switch {
		case err != nil:
			return err
		case m.Rows != 1:
			return fmt.Errorf("limit=1%s gave %d rows", filter, m.Rows)
		case filter == "":
			plain, cells = m.Total, append(cells, m.time())
		default:
			cells = append(cells, fmt.Sprintf("%s (%s)", m.time(), rig.Times(m.Total.Seconds()/plain.Seconds())))
		}
	}
	t.report.add(firstTable, cells...)
	return nil
}

func (t *fileRun) queries(ctx context.Context) error {
	if _, err := t.compareLoads(ctx); err != nil {
		return err
	}
	path, err := t.derive(ctx, t.file, half)
	if err != nil {
		return err
	}
	if _, err := t.loadFile(ctx, t.daemon, "half", t.file, path); err != nil {
		return err
	}
	if _, err := t.duckDB.exec(t.createTable("half", path)); err != nil {
		return err
	}
	var comparisons []comparison
	for _, q := range loadedQueries {
		m, err := t.compare(t.ask(ctx, q.params), func(check bool) (measurement, error) { return timed(t.duckDB.query(t.sql(q.sql), check)) })
		if err != nil {
			return fmt.Errorf("%s: %w", q.params, err)
		}
		log.Printf("  %s: %s rows, DuckDB %s", q.params, rig.Count(m.costar.Rows), m.peer.time())
		comparisons = append(comparisons, m)
	}
	cells := []string{t.name}
	for _, m := range comparisons {
		cells = append(cells, fmt.Sprintf("%s (%s%s)", m.costar.time(), t.report.ratio(queriesTable, m), m.peer.mark()))
	}
	t.report.add(queriesTable, cells...)
	_, err = t.daemon.Call(ctx, http.MethodDelete, "/v1/relations/half", nil, io.Discard)
	return err
}

// similar compares the queries for pairs with a high Jaccard similarity. It takes a few
// seconds once the file is loaded.
func (t *fileRun) similar(ctx context.Context) error {
	if _, err := t.compareLoads(ctx); err != nil {
		return err
	}
	m, err := t.compare(t.ask(ctx, "relation=r&combinations=true&min_jaccard=0.8"), func(check bool) (measurement, error) {
		return timed(t.duckDB.query(t.sql(similarPairs), check))
	})
	if err == nil {
		t.report.add(similarTable, t.name, rig.Count(m.costar.Rows), m.costar.time(), m.peer.time(), t.report.ratio(similarTable, m))
	}
	return err
}

// restart times a daemon from its start until it is ready, with the checkpoint
// that it left when it was stopped.
func (t *fileRun) restart(ctx context.Context) error {
	loads, err := t.compareLoads(ctx)
	if err != nil {
		return err
	}
	t.daemon.Stop()
	loads.costar, err = t.repeat(func() (m measurement, err error) {
		start := time.Now()
		t.daemon.Daemon, err = rig.StartDaemon(ctx, t.binary, t.daemon.dir)
		if err != nil {
			return m, err
		}
		m.Total = time.Since(start)
		defer t.daemon.Stop()
		loaded, err := t.daemon.metric(ctx, `costar_checkpoints_total{outcome="loaded"}`)
		if err == nil && loaded == 0 {
			err = fmt.Errorf("the daemon left no checkpoint when it was stopped, and replayed the stream in %s", m.time())
		}
		return m, cmp.Or(err, t.daemon.checkStatistics(ctx, t.statistics))
	})
	if err == nil {
		t.report.add(restartTable, t.name, loads.costar.time(), loads.peer.time(), t.report.ratio(restartTable, loads))
	}
	return err
}
