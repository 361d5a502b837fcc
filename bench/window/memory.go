package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"runtime"
	"strconv"
	"time"

	"github.com/costar-db/costar/bench/internal/rig"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/store/state"
	"github.com/costar-db/costar/internal/store/stream"
	"github.com/costar-db/costar/internal/wire/events"
)

// A filling describes how a relation gets its tuples.
type filling struct {
	ttl       bool
	perRecord int // 0 for plain tuples
	passed    int // the number of windows that pass before the one that is measured
}

// memory runs the daemon's state machine in this process, where the heap can be measured exactly.
func (b *bench) memory(context.Context) error {
	lines := [][]string{{"Stream", "Plain tuple", "With a ttl", "After two windows", "After 20", "Growth from two to 20", "Record of 1", "Record of 3", "Record of 3, ttl"}}
	for _, s := range shapes {
		var failure error
		bytesPerTuple := func(f filling) float64 {
			bytes, err := b.bytesPerTuple(s, f)
			failure = errors.Join(failure, err)
			return bytes
		}
		plain, young, old := bytesPerTuple(filling{}), bytesPerTuple(filling{ttl: true, passed: 2}), bytesPerTuple(filling{ttl: true, passed: 20})
		more := func(bytes float64) string { return fmt.Sprintf("%+.1f", bytes) }
		lines = append(lines, []string{
			s.name, rig.ThreeDigits(plain),
			more(bytesPerTuple(filling{ttl: true}) - plain),
			more(young - bytesPerTuple(filling{passed: 2})),
			more(old - bytesPerTuple(filling{passed: 20})),
			more(old - young),
			more(bytesPerTuple(filling{perRecord: 1}) - plain),
			more(3 * (bytesPerTuple(filling{perRecord: 3}) - plain)),
			more(3 * (bytesPerTuple(filling{perRecord: 3, ttl: true}) - plain)),
		})
		if failure != nil {
			return failure
		}
	}
	rig.Table(os.Stdout, "Bytes of heap", lines,
		fmt.Sprintf("For %s tuples, and what a ttl adds to each, or a record with a numeric id to its tuples.", rig.Count(uint64(b.tuples))),
		"After two windows and after 20, the peer has had the same tuples deleted by events.")
	return nil
}

// bytesPerTuple returns the bytes of heap that a relation takes for each tuple.
func (b *bench) bytesPerTuple(s shape, f filling) (float64, error) {
	const perWindow = 100 // messages, one a second
	store := dynamic.New()
	machine := state.NewMachine(store, nil, time.Now)
	decoder, at := machine.Decoder("costar"), stream.Delivery{Time: 1_800_000_000e9}
	send := func(subject string, payload []byte) {
		batch := new(state.Batch)
		at.Seq, at.Time = at.Seq+1, at.Time+int64(time.Second)
		_ = decoder.Decode(batch, at, "costar."+subject, payload) // Only a version message can fail.
		machine.Apply(batch)
	}
	if f.ttl {
		send("control.set", fmt.Appendf(nil, `{"relation":"r","ttl_ns":%d}`, perWindow*time.Second-1))
	}
	messages, perMessage := perWindow*(1+f.passed), b.tuples/perWindow/3*3
	for n := range messages {
		var m events.Mixed
		var members, keys []string
		for i := n * perMessage; i < (n+1)*perMessage; i++ {
			x, y := s.tuple(i)
			var err error
			if f.perRecord == 0 {
				err = m.Insert(x, y, 0)
			} else {
				members, keys = append(members, x), append(keys, y)
				if len(keys) == f.perRecord {
					err = m.Put(strconv.Itoa(10_000_000+i/f.perRecord), members, keys, 0)
					members, keys = members[:0], keys[:0]
				}
			}
			if !f.ttl && n >= perWindow {
				err = errors.Join(err, m.Delete(s.tuple(i-perWindow*perMessage)))
			}
			if err != nil {
				return 0, err
			}
		}
		send("events.r", m.Payload(nil))
	}
	snapshot := store.Snapshot()
	relation, _ := snapshot.Relation("r")
	tuples := relation.Len()
	snapshot.Close()
	if want := perWindow * perMessage; tuples > want || tuples < want*99/100 {
		return 0, fmt.Errorf("%s, %+v: the relation has %d tuples, want about %d", s.name, f, tuples, want)
	}
	with := heap()
	send("control.drop", []byte(`{"relation":"r"}`))
	without := heap()
	runtime.KeepAlive(machine)
	return float64(with-without) / float64(tuples), nil
}

func heap() int64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC() // Emptying a sync.Pool takes two collections.
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}
