package main

import (
	"context"
	"errors"
	"fmt"
	"os/exec"
	"time"

	"github.com/costar-db/costar/bench/internal/rig"
	"github.com/costar-db/costar/client"
)

// firstCopy compares a follower's first copy with piping COPY into costar load.
func (b *bench) firstCopy(ctx context.Context) error {
	if err := b.makeLogins(ctx, b.rows); err != nil {
		return err
	}
	var times [2][]time.Duration
	sizes := map[int]bool{}
	for range b.rounds {
		for side, fill := range []func(context.Context, daemon) error{b.copyIntoLoad, b.followOnce} {
			err := b.withDaemon(ctx, func(d daemon) error {
				started := time.Now()
				if err := fill(ctx, d); err != nil {
					return err
				}
				times[side] = append(times[side], time.Since(started))
				stats, err := d.Stats(ctx, client.From("r"))
				sizes[stats.Tuples] = true
				_, dropErr := output(b.follow(ctx, d, "--drop"))
				return errors.Join(err, dropErr)
			})
			if err != nil {
				return err
			}
		}
	}
	if len(sizes) > 1 {
		return fmt.Errorf("the relations differ in size: %v", sizes)
	}
	loaded, followed := rig.Median(times[0]), rig.Median(times[1])
	rig.Table(b.out, "The first copy", [][]string{
		{"Rows", "COPY into `costar load`", "`costar follow --once`", "Ratio"},
		{rig.Count(uint64(b.rows)), rig.Duration(loaded), rig.Duration(followed), rig.Times(float64(followed) / float64(loaded))},
	}, "`load` inserts plain tuples, while `follow` also keeps each row's id.")
	return nil
}

func (b *bench) followOnce(ctx context.Context, d daemon) error {
	_, err := output(b.follow(ctx, d, append(loginsMapping, "--once")...))
	return err
}

func (b *bench) copyIntoLoad(ctx context.Context, d daemon) (err error) {
	psql := exec.CommandContext(ctx, b.database.Program("psql"), "-X", b.url, "-c", "COPY logins (account, device) TO STDOUT (FORMAT csv, HEADER)")
	load := rig.Command(ctx, b.binary, "load", "r", "-", "--server", d.URL, "--x", "account", "--y", "device")
	rows, err := psql.StdoutPipe()
	if err != nil {
		return err
	}
	if err := psql.Start(); err != nil {
		return err
	}
	load.Stdin = rows
	_, err = output(load)
	rows.Close()
	return errors.Join(err, psql.Wait())
}
