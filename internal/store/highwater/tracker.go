// Package highwater records the high-water mark of a stream: the latest message
// that the stream is known to have held.
//
// A broker that has lost the end of a stream cannot detect the loss, because the shorter
// stream is valid too. Detecting that loss needs a record that is kept outside
// the stream's files. A [Tracker] is notified of each message before the message is
// applied. It keeps its [Record] in a file in the data folder if the server is
// embedded, and in the deployment's key-value bucket if the server is external.
//
// On disk and in the bucket, the record is named "witness".
package highwater

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/costar-db/costar/internal/store/stream"
)

// storage holds one record.
type storage interface {
	// load returns the stored record, or the zero record if there is none.
	load(context.Context) (Record, error)
	// writeWithoutSync stores a record so that it survives a crash of the
	// process. It does nothing if that would mean waiting for a disk or a network.
	writeWithoutSync(Record) error
	// save stores a record durably.
	save(context.Context, Record) error
	close() error
}

// Tracker keeps a stream's high-water mark in memory and in storage. It is safe for concurrent use.
type Tracker struct {
	storage storage
	// saveInterval is the shortest time between two saves.
	saveInterval time.Duration
	// syncInterval is how long the broker may delay writing a message to its disk.
	syncInterval time.Duration
	log          *zap.Logger

	changed chan struct{} // tells Run that there is something to save

	saving sync.Mutex // serializes saves, and guards saved
	saved  Record

	mu     sync.Mutex // guards record, and keeps unsynced writes in order
	record Record
}

func newTracker(s storage, saveInterval, syncInterval time.Duration, log *zap.Logger) *Tracker {
	return &Tracker{storage: s, saveInterval: saveInterval, syncInterval: syncInterval, log: log, changed: make(chan struct{}, 1)}
}

// Load returns the stored record, merged with what this tracker has observed.
// A damaged record is logged and ignored.
func (t *Tracker) Load(ctx context.Context) (Record, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	stored, err := t.storage.load(ctx)
	if errors.Is(err, errDamaged) {
		t.log.Warn("the stream's high-water mark is damaged, so a loss of its last messages would go undetected", zap.Error(err))
	} else if err != nil {
		return Record{}, fmt.Errorf("read the stream's high-water mark: %w", err)
	}
	t.record = t.record.merge(stored)
	return t.record, nil
}

// Observe records that the stream holds the message at m.
func (t *Tracker) Observe(m stream.Mark) {
	t.update(func(r *Record) { *r = r.merge(Record{Mark: m}) })
}

// ObserveBatch records that the messages from first to last were read, and that
// those listed in faulty contained invalid events. If one of those was valid when
// it was read before, then it has been corrupted: ObserveBatch returns its sequence
// and records nothing. Otherwise it returns 0.
//
// This catches damage that the broker misses. The broker's checksum does not cover
// the length of a subject, so a flipped bit there moves bytes between the subject
// and the payload. The only symptom is an invalid event.
func (t *Tracker) ObserveBatch(first uint64, last stream.Mark, faulty []uint64) (corrupted uint64) {
	t.update(func(r *Record) {
		batch := Record{Mark: last, CleanAfter: first - 1, CleanTo: last.Seq}
		if first <= r.CleanTo+1 {
			batch.CleanAfter = r.CleanAfter
		}
		for _, seq := range faulty {
			if r.CleanAfter < seq && seq <= r.CleanTo {
				corrupted = seq
				return
			}
			batch.CleanAfter = max(batch.CleanAfter, seq)
		}
		*r = r.merge(batch)
	})
	return corrupted
}

// MarkSynced records that every message observed so far is on the broker's disk.
func (t *Tracker) MarkSynced() { t.update(func(r *Record) { r.Synced = r.Seq }) }

// Reset replaces the record with one that starts at m, and saves it. It is
// called after a repair, when the earlier history no longer matters.
func (t *Tracker) Reset(ctx context.Context, m stream.Mark) error {
	t.update(func(r *Record) { *r = Record{Mark: m, Synced: m.Seq, CleanAfter: m.Seq, CleanTo: m.Seq} })
	return t.save(ctx)
}

func (t *Tracker) update(change func(*Record)) {
	t.mu.Lock()
	defer t.mu.Unlock()
	before := t.record
	change(&t.record)
	if t.syncInterval == 0 {
		t.record.Synced = t.record.Seq
	}
	if t.record != before {
		_ = t.storage.writeWithoutSync(t.record) // The next save repeats this write, and reports a failure.
		t.requestSave()
	}
}

func (t *Tracker) requestSave() {
	select {
	case t.changed <- struct{}{}:
	default:
	}
}

// LastRead returns the last sequence that was passed to [Tracker.ObserveBatch], by
// this daemon or by one whose record [Tracker.Load] has read.
func (t *Tracker) LastRead() uint64 { return t.current().CleanTo }

func (t *Tracker) current() Record {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.record
}

func (t *Tracker) save(ctx context.Context) error {
	t.saving.Lock()
	defer t.saving.Unlock()
	r := t.current()
	if r == t.saved {
		return nil
	}
	t.mu.Lock() // Without the lock, this write could overwrite a newer one.
	writeErr := t.storage.writeWithoutSync(t.record)
	t.mu.Unlock()
	if err := errors.Join(writeErr, t.storage.save(ctx, r)); err != nil {
		return fmt.Errorf("save the stream's high-water mark: %w", err)
	}
	t.saved = r
	return nil
}

// Run saves the record whenever it changes, until ctx ends. It also advances
// Record.Synced: a message counts as synced once a whole sync interval has passed
// since it was observed.
func (t *Tracker) Run(ctx context.Context) {
	var syncTicks <-chan time.Time
	if t.syncInterval > 0 {
		syncTicks = time.Tick(t.syncInterval)
	}
	var seqAtLastTick uint64
	var failing bool
	// After each save, changed is nil until pauseOver fires. That limits the rate of saves.
	changed := t.changed
	var pauseOver <-chan time.Time
	for {
		select {
		case <-ctx.Done():
			return
		case <-syncTicks:
			t.update(func(r *Record) {
				r.Synced = max(r.Synced, seqAtLastTick)
				seqAtLastTick = r.Seq
			})
		case <-pauseOver:
			changed = t.changed
		case <-changed:
			pause := t.saveInterval
			err := t.save(ctx)
			if err != nil {
				pause = time.Second
				t.requestSave()
				if !failing && ctx.Err() == nil {
					t.log.Warn("a loss of the stream's last messages would go undetected", zap.Error(err))
				}
			}
			failing = err != nil
			changed = nil
			pauseOver = time.After(pause)
		}
	}
}

// Close saves the record and closes its storage. Call it after Run has returned.
func (t *Tracker) Close(ctx context.Context) error {
	return errors.Join(t.save(ctx), t.storage.close())
}
