package main

import (
	"context"
	"time"

	"github.com/costar-db/costar/bench/internal/rig"
	"github.com/costar-db/costar/client"
)

// ingestion sends events as fast as the daemon accepts them, alternately without a feed and
// with one.
func (b *bench) ingestion(ctx context.Context) error {
	lines := [][]string{{"Events", "No feed, a second", "One feed", "Ratio", "Until all lines are stored"}}
	for _, form := range []struct {
		name  string
		slide func(*client.Writer) error
	}{{"JSON", b.window.slideJSON}, {"Compact", b.window.slideCompact}} {
		var without, with, caughtUp []float64
		for range b.rounds {
			plain, err := b.flood(ctx, form.slide)
			if err != nil {
				return err
			}
			without = append(without, plain.rate())
			if err := b.withFeed(ctx, func() error {
				fed, err := b.flood(ctx, form.slide)
				if err != nil {
					return err
				}
				with = append(with, fed.rate())
				err = b.awaitFeed(ctx, fed.seq)
				caughtUp = append(caughtUp, fed.rate())
				return err
			}); err != nil {
				return err
			}
		}
		base := rig.Median(without)
		lines = append(lines, []string{
			form.name, rig.Count(uint64(base)), rig.Count(uint64(rig.Median(with))), rig.Times(rig.Median(with) / base), rig.Times(rig.Median(caughtUp) / base),
		})
	}
	rig.Table(b.out, "Ingestion", lines, "Medians. The last column is the ratio when the time that the feed takes to catch up is included.")
	return nil
}

// A flood is a burst of events that the daemon has applied. seq is the sequence of the last event.
type flood struct {
	began  time.Time
	events int
	seq    uint64
}

// rate returns the events per second, from the start of the burst until now.
func (f flood) rate() float64 { return float64(f.events) / time.Since(f.began).Seconds() }

func (b *bench) flood(ctx context.Context, slide func(*client.Writer) error) (flood, error) {
	w, began := b.client.NewWriter(ctx, relation), time.Now()
	for time.Since(began) < b.burst {
		if err := slide(w); err != nil {
			return flood{}, err
		}
	}
	err := w.Flush()
	return flood{began, w.Progress().Stored, w.Progress().Seq}, err
}
