// Package witness keeps evidence of how far a stream has got, outside that
// stream's files. A broker that has lost the end of a stream does not know it.
//
// A [Witness] is told of each message before it is applied. It keeps its
// [Record] in a file beside an embedded server, or in the key-value bucket of
// an external one.
package witness

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/costar-db/costar/internal/store/stream"
)

// A place holds a record.
type place interface {
	// load returns the zero record if there is none.
	load(context.Context) (Record, error)
	// jot stores a record if that takes no waiting. It need only outlast the process.
	jot(Record) error
	// save stores a record for good.
	save(context.Context, Record) error
	close() error
}

// Witness is safe for concurrent use.
type Witness struct {
	place place
	pause time.Duration // between two saves
	// lag is how long the broker may keep a message off its disk.
	lag time.Duration
	log *zap.Logger

	changed chan struct{}
	saving  sync.Mutex
	saved   Record

	mu     sync.Mutex
	record Record
}

func newWitness(p place, pause, lag time.Duration, log *zap.Logger) *Witness {
	return &Witness{place: p, pause: pause, lag: lag, log: log, changed: make(chan struct{}, 1)}
}

// Recall returns what is on record, and what was seen since.
func (w *Witness) Recall(ctx context.Context) (Record, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	stored, err := w.place.load(ctx)
	if errors.Is(err, errDamaged) {
		w.log.Warn("the record of how far the stream got is damaged, so a loss of its last messages would not show", zap.Error(err))
	} else if err != nil {
		return Record{}, fmt.Errorf("read how far the stream got: %w", err)
	}
	w.record = w.record.merge(stored)
	return w.record, nil
}

// Saw notes that the stream has the message at m.
func (w *Witness) Saw(m stream.Mark) {
	w.update(func(r *Record) { *r = r.merge(Record{Mark: m}) })
}

// Read notes a run of messages from first to last, of which the faulty ones had
// bad events. If one of those had none before, it returns that and notes nothing.
//
// The broker's checksum leaves out where a subject ends. So damage can move
// bytes between subject and payload, and shows only in a bad event.
func (w *Witness) Read(first uint64, last stream.Mark, faulty []uint64) (altered uint64) {
	w.update(func(r *Record) {
		run := Record{Mark: last, CleanAfter: first - 1, CleanTo: last.Seq}
		if first <= r.CleanTo+1 {
			run.CleanAfter = r.CleanAfter
		}
		for _, seq := range faulty {
			if r.CleanAfter < seq && seq <= r.CleanTo {
				altered = seq
				return
			}
			run.CleanAfter = max(run.CleanAfter, seq)
		}
		*r = r.merge(run)
	})
	return altered
}

// Synced notes that all that was seen is on the broker's disk.
func (w *Witness) Synced() { w.update(func(r *Record) { r.Synced = r.Seq }) }

// Reset makes m the beginning of all that is known, and saves that.
func (w *Witness) Reset(ctx context.Context, m stream.Mark) error {
	w.update(func(r *Record) { *r = Record{Mark: m, Synced: m.Seq, CleanAfter: m.Seq, CleanTo: m.Seq} })
	return w.save(ctx)
}

func (w *Witness) update(change func(*Record)) {
	w.mu.Lock()
	defer w.mu.Unlock()
	before := w.record
	if change(&w.record); w.lag == 0 {
		w.record.Synced = w.record.Seq
	}
	if w.record != before {
		_ = w.place.jot(w.record) // The next save reports it.
		w.wake()
	}
}

func (w *Witness) wake() {
	select {
	case w.changed <- struct{}{}:
	default:
	}
}

func (w *Witness) present() Record {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.record
}

func (w *Witness) save(ctx context.Context) error {
	w.saving.Lock()
	defer w.saving.Unlock()
	r := w.present()
	if r == w.saved {
		return nil
	}
	w.mu.Lock() // Jots must not overtake each other.
	err := w.place.jot(w.record)
	w.mu.Unlock()
	if err = errors.Join(err, w.place.save(ctx, r)); err != nil {
		return fmt.Errorf("record how far the stream got: %w", err)
	}
	w.saved = r
	return nil
}

// Run saves the record as it changes, until ctx ends.
func (w *Witness) Run(ctx context.Context) {
	var syncs <-chan time.Time
	if w.lag > 0 {
		syncs = time.Tick(w.lag)
	}
	var aged uint64 // the end at the last tick, which is on disk by the next
	var failing bool
	changed, rested := w.changed, (<-chan time.Time)(nil)
	for {
		select {
		case <-ctx.Done():
			return
		case <-syncs:
			w.update(func(r *Record) { r.Synced, aged = max(r.Synced, aged), r.Seq })
		case <-rested:
			changed = w.changed
		case <-changed:
			pause, err := w.pause, w.save(ctx)
			if err != nil {
				pause = time.Second
				w.wake()
				if !failing && ctx.Err() == nil {
					w.log.Warn("a loss of the stream's last messages would not show", zap.Error(err))
				}
			}
			failing, changed, rested = err != nil, nil, time.After(pause)
		}
	}
}

// Close saves the record. Call it after Run has returned.
func (w *Witness) Close(ctx context.Context) error { return errors.Join(w.save(ctx), w.place.close()) }
