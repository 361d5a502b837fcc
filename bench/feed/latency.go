package main

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/bench/internal/rig"
)

// sendInterval is how often the producer sends the events that have come due.
const sendInterval = 5 * time.Millisecond

// A mark records when the reader had received all lines up to a sequence.
type mark struct {
	seq uint64
	at  time.Time
}

// A sentMessage records one message. end is the number of events in it and in all earlier ones.
type sentMessage struct {
	seq uint64
	end int
}

// latency sends events on a fixed schedule. It measures from the scheduled time of each event
// until the reader receives the end of the feed step that contains it. If the daemon delays
// the producer, that counts as latency too.
func (b *bench) latency(ctx context.Context) error {
	return b.withFeed(ctx, func() error {
		reading, stop := context.WithCancel(ctx)
		defer stop()
		var reader sync.WaitGroup
		var marks []mark
		var rows uint64
		var errRead error
		last := make(chan uint64, 1)
		reader.Go(func() { marks, rows, errRead = b.read(reading, last) })
		began := time.Now()
		messages, err := b.produce(ctx, began)
		if err != nil {
			return err
		}
		last <- messages[len(messages)-1].seq
		if _, err := b.client.Apply(ctx, relation, b.window.slide(2)...); err != nil { // This wakes a reader that has already caught up.
			return err
		}
		reader.Wait()
		if errRead != nil {
			return errRead
		}
		steps := len(marks)
		var waits []time.Duration
		for _, m := range messages {
			for marks[0].seq < m.seq {
				marks = marks[1:]
			}
			for len(waits) < m.end {
				waits = append(waits, marks[0].at.Sub(began)-time.Duration(len(waits))*time.Second/time.Duration(b.rate))
			}
		}
		slices.Sort(waits)
		at := func(share float64) string { return rig.Duration(waits[int(share*float64(len(waits)-1))]) }
		rig.Table(b.out, "From an event to the reader", [][]string{
			{"Events/s", "Events", "Rows", "Steps", "Median", "p99", "Longest"},
			{rig.Count(uint64(b.rate)), rig.Count(uint64(len(waits))), rig.Count(rows), rig.Count(uint64(steps)), at(0.5), at(0.99), at(1)},
		}, "From the moment that an event is due, through HTTP, to the Go client's reading of the `seq` line that covers it.")
		return nil
	})
}

func (b *bench) produce(ctx context.Context, began time.Time) (messages []sentMessage, _ error) {
	const maxPerMessage = 10_000
	for done, total := 0, int(b.steady.Seconds()*float64(b.rate)); done < total; {
		time.Sleep(sendInterval - time.Since(began)%sendInterval)
		due := min(int(time.Since(began).Seconds()*float64(b.rate))-done, maxPerMessage) &^ 1
		if due == 0 {
			continue
		}
		ack, err := b.client.Apply(ctx, relation, b.window.slide(due)...)
		if err != nil {
			return nil, err
		}
		done += due
		messages = append(messages, sentMessage{ack.Seq, done})
	}
	return messages, nil
}

// read reads the feed until it reaches the sequence that it receives on the channel last.
func (b *bench) read(ctx context.Context, last <-chan uint64) (marks []mark, rows uint64, _ error) {
	var end uint64
	for line, err := range b.client.ReadFeed(ctx, feedName, api.FeedStart) {
		if err != nil {
			return nil, 0, err
		}
		if line.Op != "" {
			rows++
			continue
		}
		marks = append(marks, mark{line.Seq, time.Now()})
		select {
		case end = <-last:
		default:
		}
		if end > 0 && line.Seq >= end {
			return marks, rows, nil
		}
	}
	return nil, 0, errors.New("the feed has ended")
}
