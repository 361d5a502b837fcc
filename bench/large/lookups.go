package main

import (
	"context"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/costar-db/costar/bench/internal/rig"
)

const (
	clients = 8
	// Half of each batch of writes deletes tuples, and the other half inserts the tuples that
	// were deleted a second earlier.
	writeRate, batchWrites = 20_000, 200
	// sampleTuples is the size of a random sample of the file. The writes use its tuples,
	// and the lookups its members.
	sampleTuples = 200_000
)

// A server holds a relation, and has a connection for each client.
type server interface {
	// lookUp writes a line to out for each member that shares a key with this one.
	lookUp(ctx context.Context, client int, member string, out io.Writer) error
	write(ctx context.Context, deletes, inserts []tuple) error
}

type tuple struct{ x, y string }

// A serverResult holds the measurements of one server.
type serverResult struct {
	rate, writeRate float64
	median, p99     time.Duration
	after           rig.Outcome // the answers to some lookups that follow the last write
}

// lookups compares the lookups of costar and PostgreSQL under writes. Each server in turn
// receives the same writes, and meanwhile as many lookups as it can answer.
func (b *bench) lookups(ctx context.Context) error {
	f := b.chosen[0]
	tuples, err := b.derive(ctx, f, distinct)
	if err != nil {
		return err
	}
	sample, err := sampleOf(tuples)
	if err != nil {
		return err
	}
	ours, err := b.serveWithCostar(ctx, f, sample)
	if err != nil {
		return err
	}
	theirs, version, err := b.serveWithPostgres(ctx, f, tuples, sample)
	if err != nil {
		return fmt.Errorf("PostgreSQL: %w", err)
	}
	if err := agree(ours.after, theirs.after); err != nil {
		return err
	}
	add := func(file, name string, s serverResult) {
		b.report.add(lookupsTable, file, name, rig.ThreeDigits(s.rate), rig.Duration(s.median), rig.Duration(s.p99), rig.ThreeDigits(s.writeRate))
	}
	add(f.name, "costar", ours)
	add("", "PostgreSQL "+version, theirs)
	b.report.add(lookupsTable, "", "Ratio", rig.Times(ours.rate/theirs.rate),
		rig.Times(theirs.median.Seconds()/ours.median.Seconds()), rig.Times(theirs.p99.Seconds()/ours.p99.Seconds()), "")
	return nil
}

// sampleOf takes a reservoir sample of a file of distinct tuples.
func sampleOf(path string) ([]tuple, error) {
	content, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer content.Close()
	rows, random := csv.NewReader(content), rand.New(rand.NewPCG(1, 2))
	var sample []tuple
	for seen := -1; ; seen++ {
		row, err := rows.Read()
		switch {
		case errors.Is(err, io.EOF) && len(sample) >= batchWrites:
			random.Shuffle(len(sample), func(i, j int) { sample[i], sample[j] = sample[j], sample[i] })
			return sample, nil
		case errors.Is(err, io.EOF):
			return nil, fmt.Errorf("%d tuples are too few", len(sample))
		case err != nil:
			return nil, err
		case seen < 0: // the header
		case seen < sampleTuples:
			sample = append(sample, tuple{row[0], row[1]})
		default:
			if i := random.IntN(seen + 1); i < sampleTuples {
				sample[i] = tuple{row[0], row[1]}
			}
		}
	}
}

// serve measures lookups on a server while it takes writes at a fixed rate.
func (b *bench) serve(ctx context.Context, s server, sample []tuple) (serverResult, error) {
	batches := slices.Collect(slices.Chunk(sample[:len(sample)/batchWrites*batchWrites], batchWrites/2))
	lag := min(writeRate/batchWrites, len(batches)/2)
	for _, batch := range batches[:lag] {
		if err := s.write(ctx, batch, nil); err != nil {
			return serverResult{}, err
		}
	}

	const interval = time.Second * batchWrites / writeRate
	steps := max(1, int(b.busy/interval))
	var written atomic.Bool
	var waits [clients][]time.Duration
	group, running := errgroup.WithContext(ctx)
	start := time.Now()
	group.Go(func() error {
		defer written.Store(true)
		for step := range steps {
			if err := s.write(running, batches[(step+lag)%len(batches)], batches[step%len(batches)]); err != nil {
				return err
			}
			sleep(running, time.Until(start.Add(time.Duration(step+1)*interval)))
		}
		return nil
	})
	for client := range clients {
		group.Go(func() error {
			for len(waits[client]) == 0 || !written.Load() {
				asked := time.Now()
				if err := s.lookUp(running, client, sample[rand.IntN(len(sample))].x, io.Discard); err != nil {
					return err
				}
				waits[client] = append(waits[client], time.Since(asked))
			}
			return nil
		})
	}
	if err := group.Wait(); err != nil {
		return serverResult{}, err
	}
	seconds, all := time.Since(start).Seconds(), slices.Sorted(slices.Values(slices.Concat(waits[:]...)))

	// Half of these members have a tuple that is now deleted, and half have one that was
	// inserted again.
	answers := rig.NewSink(true)
	for step := steps - min(steps, 10); step < steps+10; step++ {
		for _, t := range batches[step%len(batches)] {
			if err := s.lookUp(ctx, 0, t.x, answers); err != nil {
				return serverResult{}, err
			}
		}
	}
	return serverResult{
		rate: float64(len(all)) / seconds, writeRate: float64(steps*batchWrites) / seconds,
		median: all[len(all)/2], p99: all[len(all)*99/100], after: answers.Outcome(answers.Lines()),
	}, nil
}
