package main

import (
	"context"
	"fmt"
	"os/exec"
	"regexp"
	"slices"
	"strconv"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/costar-db/costar/bench/internal/rig"
	"github.com/costar-db/costar/client"
)

const probeEvery = 10 * time.Millisecond

// pgbench measures the time from a commit until it is visible in the relation. It follows
// the accounts table of pgbench's default script, in which every transaction changes a balance.
func (b *bench) pgbench(ctx context.Context) error {
	scale := strconv.Itoa(max(b.rows/1_000_000, 1))
	if _, err := output(exec.CommandContext(ctx, b.database.Program("pgbench"), "-i", "-s", scale, b.url)); err != nil {
		return err
	}
	if err := b.exec(ctx, "UPDATE pgbench_accounts SET abalance = aid", "INSERT INTO pgbench_accounts VALUES (0, 1, 0)", "VACUUM pgbench_accounts", "CHECKPOINT"); err != nil {
		return err
	}
	alone, err := b.runPgbench(ctx)
	if err != nil {
		return err
	}
	lines := [][]string{{"pgbench", "Transactions a second", "Median", "p99", "Longest"}, {"Not followed", rig.Count(uint64(alone)), "", "", ""}}
	err = b.whileFollowed(ctx, []string{"--table", "pgbench_accounts", "--x", "aid", "--y", "abalance"}, func(d daemon) error {
		var limit []string
		for _, pace := range []string{"At full speed", "At half that"} {
			rate, delays, err := b.probeDuring(ctx, d, limit)
			if err != nil {
				return err
			}
			at := func(share float64) string { return rig.Duration(delays[int(share*float64(len(delays)-1))]) }
			lines = append(lines, []string{pace, rig.Count(uint64(rate)), at(0.5), at(0.99), at(1)})
			limit = []string{"-R", fmt.Sprint(rate / 2)}
		}
		return b.check(ctx, d, "aid, abalance", "pgbench_accounts")
	})
	if err == nil {
		rig.Table(b.out, "From commit to visible", lines, fmt.Sprintf("Every %s one more client commits, and is timed from its request until a read of the relation shows the change.", probeEvery))
	}
	return err
}

var rateLine = regexp.MustCompile(`tps = ([\d.]+)`)

// runPgbench runs pgbench, and returns its rate in transactions a second.
func (b *bench) runPgbench(ctx context.Context, flags ...string) (float64, error) {
	args := append([]string{"-n", "-M", "prepared", "-c", "4", "-j", "2", "-T", fmt.Sprint(int(b.busy.Seconds()))}, flags...)
	text, err := output(exec.CommandContext(ctx, b.database.Program("pgbench"), append(args, b.url)...))
	if match := rateLine.FindStringSubmatch(text); err == nil && match != nil {
		return strconv.ParseFloat(match[1], 64)
	}
	return 0, fmt.Errorf("pgbench gave no rate: %w", err)
}

// probeDuring increments the balance of account 0 again and again while pgbench runs. It
// returns pgbench's rate, and the sorted times that the increments took to become visible.
func (b *bench) probeDuring(ctx context.Context, d daemon, flags []string) (rate float64, delays []time.Duration, err error) {
	type probe struct {
		balance int
		sent    time.Time
	}
	send := func(ctx context.Context) (p probe, err error) {
		p.sent = time.Now()
		err = b.conn.QueryRow(ctx, "UPDATE pgbench_accounts SET abalance = abalance + 1 WHERE aid = 0 RETURNING abalance").Scan(&p.balance)
		return p, err
	}
	shown := -1
	await := func(ctx context.Context, p probe) error {
		request := client.From("r")
		request.Member = "0"
		for shown < p.balance {
			for tuple, err := range d.Tuples(ctx, request) {
				if err != nil {
					return err
				}
				shown, _ = strconv.Atoi(tuple.Y) // It is an integer column.
			}
			if shown < p.balance {
				time.Sleep(2 * time.Millisecond)
			}
		}
		return nil
	}
	// The first probe is not timed. It only waits for the follower to start.
	if first, err := send(ctx); err != nil {
		return 0, nil, err
	} else if err := await(ctx, first); err != nil {
		return 0, nil, err
	}

	group, ctx := errgroup.WithContext(ctx)
	probes, ended := make(chan probe, 1<<16), make(chan struct{})
	group.Go(func() (err error) {
		defer close(ended)
		rate, err = b.runPgbench(ctx, flags...)
		return err
	})
	group.Go(func() error {
		defer close(probes)
		ticks := time.Tick(probeEvery)
		for {
			select {
			case <-ended:
				return nil
			case <-ticks:
			}
			p, err := send(ctx)
			if err != nil {
				return err
			}
			probes <- p
		}
	})
	group.Go(func() error {
		for p := range probes {
			if err := await(ctx, p); err != nil {
				return err
			}
			delays = append(delays, time.Since(p.sent))
		}
		return nil
	})
	err = group.Wait()
	if err == nil {
		// Once this probe is visible, so are all of pgbench's commits.
		var last probe
		last, err = send(context.WithoutCancel(ctx))
		if err == nil {
			err = await(context.WithoutCancel(ctx), last)
		}
	}
	slices.Sort(delays)
	return rate, delays, err
}
