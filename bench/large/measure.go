package main

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"log"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/costar-db/costar/bench/internal/rig"
)

// A measurement is the result of one run, or the median of several.
type measurement struct {
	rig.Outcome
	peak int64 // resident bytes
	once bool
}

// A job does some work once. If check is true, it also computes the answer's digest.
type job func(check bool) (measurement, error)

// measure checks a job's answer, and then times it in separate runs. Computing the
// digest takes the same time for both sides, which would distort their ratio.
func (b *bench) measure(do job) (measurement, error) {
	checked, err := do(true)
	if err != nil {
		return checked, err
	}
	m, err := b.repeat(func() (measurement, error) { return do(false) })
	m.Rows, m.Digest = checked.Rows, checked.Digest
	return m, err
}

// repeat runs some work as often as fits in -time-per-case, and returns the median run.
func (b *bench) repeat(do func() (measurement, error)) (measurement, error) {
	const enoughRuns = 21
	var runs []measurement
	start := time.Now()
	fitsAnother := func() bool {
		return time.Since(start)*time.Duration(len(runs)+1) < b.timePerCase*time.Duration(len(runs))
	}
	for len(runs) == 0 || len(runs) < enoughRuns && fitsAnother() {
		m, err := do()
		if err != nil {
			return m, err
		}
		runs = append(runs, m)
	}
	slices.SortFunc(runs, func(a, b measurement) int { return cmp.Compare(a.Total, b.Total) })
	middle := runs[(len(runs)-1)/2]
	middle.once = len(runs) == 1
	return middle, nil
}

// A comparison holds the measurements of costar and its peer for the same work.
type comparison struct{ costar, peer measurement }

// compare measures both jobs, and fails if their answers differ.
func (b *bench) compare(costar, peer job) (m comparison, err error) {
	m.costar, err = b.measure(costar)
	if err != nil {
		return m, err
	}
	m.peer, err = b.measure(peer)
	if err != nil {
		return m, err
	}
	return m, agree(m.costar.Outcome, m.peer.Outcome)
}

func agree(costar, peer rig.Outcome) error {
	switch {
	case costar.Rows != peer.Rows || costar.Digest != peer.Digest:
		return fmt.Errorf("the answers differ: costar has %d rows with digest %x, the peer %d with %x", costar.Rows, costar.Digest, peer.Rows, peer.Digest)
	case costar.Rows == 0:
		log.Print("both answers are empty, which checks little")
	}
	return nil
}

// ratio returns costar's speed divided by the peer's.
func (m comparison) ratio() float64 { return m.peer.Total.Seconds() / m.costar.Total.Seconds() }

// command returns a job that times a costar process from its start to its exit. The job counts
// rows only if check is true.
func (b *bench) command(ctx context.Context, args ...string) job {
	return func(check bool) (measurement, error) {
		var stderr bytes.Buffer
		process, out := rig.Command(ctx, b.binary, args...), rig.NewSink(check)
		process.Stdout, process.Stderr = out, &stderr
		if err := process.Run(); err != nil {
			return measurement{}, fmt.Errorf("costar %s: %w\n%s", strings.Join(args, " "), err, &stderr)
		}
		return measurement{Outcome: out.Outcome(out.Lines()), peak: peakOf(process)}, nil
	}
}

// wholeDuckDB returns a job that runs a query in a new DuckDB process, and times that process
// from its start to its exit.
func (b *bench) wholeDuckDB(ctx context.Context, query string) job {
	return func(check bool) (m measurement, err error) {
		start := time.Now()
		db, err := b.startDuckDB(ctx)
		if err != nil {
			return m, err
		}
		m.Outcome, err = db.query(query, check)
		m.peak = db.close()
		m.Total = time.Since(start)
		return m, err
	}
}

func peakOf(ended *exec.Cmd) int64 {
	return ended.ProcessState.SysUsage().(*syscall.Rusage).Maxrss << 10
}

func timed(o rig.Outcome, err error) (measurement, error) { return measurement{Outcome: o}, err }
