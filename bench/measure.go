package main

import (
	"context"
	"fmt"
	"log"
	"time"

	"github.com/costar-db/costar/bench/internal/rig"
)

// A contestant is one program, with its data loaded, ready to do one job.
type contestant struct {
	// run does the job once. If check is true, it also computes the answer's digest.
	run func(ctx context.Context, check bool) (rig.Outcome, error)
	// pid is the process that does the work, if it is not this one.
	pid  int
	peer bool
}

// A measurement has the medians of several runs.
type measurement struct {
	rig.Outcome
	// peak is the peak resident memory, minus what the loaded data takes.
	peak int64
	// once is true if the run that checked the answer was too slow to be repeated.
	once bool
}

// measure checks a contestant's answer in one run, which also warms it up, and
// then times it. Quick jobs are repeated more often than -repeats asks for.
func (b *bench) measure(ctx context.Context, c contestant) (*measurement, error) {
	const enoughTime, enoughRuns = 300 * time.Millisecond, 100

	memory, err := watchMemory(c.pid)
	if err != nil {
		return nil, err
	}
	checked, err := c.run(ctx, true)
	if err != nil {
		return nil, err
	}
	m := &measurement{Outcome: checked, once: c.peer && checked.Total > b.slow}
	var firstRows, totals []time.Duration
	timeRuns := func() error {
		for start := time.Now(); len(totals) < b.repeats || time.Since(start) < enoughTime && len(totals) < enoughRuns; {
			o, err := c.run(ctx, false)
			if err != nil {
				return err
			}
			if o.Rows != checked.Rows {
				return fmt.Errorf("one run gave %d rows, and another %d", checked.Rows, o.Rows)
			}
			firstRows, totals = append(firstRows, o.FirstRow), append(totals, o.Total)
		}
		m.Total = rig.Median(totals)
		if rig.Median(firstRows) > 0 {
			m.FirstRow = rig.Median(firstRows)
		}
		return ctx.Err()
	}
	switch {
	case !c.peer && c.pid == 0:
		err = b.profiler.during(timeRuns)
	case !m.once:
		err = timeRuns()
	}
	if err != nil {
		return nil, err
	}
	m.peak, err = memory.peak()
	return m, err
}

// A comparison holds the measurements of costar and a peer for one job.
type comparison struct {
	name   string
	costar *measurement
	peer   *measurement // nil if peers are left out
}

// compare measures both sides, and fails if their answers differ.
func (b *bench) compare(ctx context.Context, name string, costar contestant, measurePeer func() (*measurement, error)) (comparison, error) {
	log.Print(name)
	m := comparison{name: name}
	var err error
	m.costar, err = b.measure(ctx, costar)
	if err != nil {
		return m, fmt.Errorf("%s: costar: %w", name, err)
	}
	if b.noPeers {
		return m, nil
	}
	m.peer, err = measurePeer()
	if err != nil {
		return m, fmt.Errorf("%s: peer: %w", name, err)
	}
	if m.costar.Rows != m.peer.Rows || m.costar.Digest != m.peer.Digest {
		return m, fmt.Errorf("%s: the answers differ: costar has %d rows with digest %x, the peer %d with %x",
			name, m.costar.Rows, m.costar.Digest, m.peer.Rows, m.peer.Digest)
	}
	return m, nil
}

func (m comparison) ratio() float64 { return m.peer.Total.Seconds() / m.costar.Total.Seconds() }
