package recovery

import (
	"context"
	"errors"
	"math"
	"time"

	"go.uber.org/zap"

	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/store/state"
	"github.com/costar-db/costar/internal/store/stream"
)

const (
	// A checkpointer counts messages at each tick, and asks the broker at each survey.
	tickInterval, surveyInterval = 50 * time.Millisecond, time.Second
	// maxRetry is the longest pause after failures.
	maxRetry = 30 * time.Second
	// pastPins as the start of a capture gives the present state.
	pastPins = math.MaxUint64
)

// Source is the consumer whose state a checkpointer writes.
type Source interface {
	Ready() error
	Capture(from uint64) (state.Ledger, *dynamic.Snapshot)
	CaptureMark(from uint64) stream.Mark
}

// Checkpointer writes checkpoints and trims the stream behind them. Each daemon of a
// deployment runs one, and they take turns through the lease.
type Checkpointer struct {
	Store  *Store
	Source Source
	// A checkpoint is due after Every messages, or after Interval if there was any.
	Every    uint64
	Interval time.Duration
	// OldestStep, unless nil, returns the oldest sequence that a feed needs.
	OldestStep func() uint64

	newest  uint64    // the sequence of the newest checkpoint, as last heard
	started time.Time // by the broker's clock; stands in for the time of a first checkpoint
	// share is the limit that awaits a stream which was too full to be given it.
	// The first release set none, so its stream can fill the account.
	share int64
}

// Run does what is due until ctx ends.
func (k *Checkpointer) Run(ctx context.Context) {
	tick := time.NewTicker(tickInterval)
	defer tick.Stop()
	var survey, resume time.Time
	pause := surveyInterval
	for {
		var now time.Time
		select {
		case <-ctx.Done():
			return
		case now = <-tick.C:
		}
		if now.Before(resume) || k.Source.Ready() != nil {
			continue
		}
		if now.Before(survey) && !k.counted(k.Source.CaptureMark(k.newest).Seq, k.newest) {
			continue
		}
		err := k.attend(ctx, false)
		survey = time.Now().Add(surveyInterval)
		switch {
		case err == nil:
			pause = surveyInterval
		case errors.Is(err, errLeaseLost), ctx.Err() != nil, k.Source.Ready() != nil:
			resume = survey
		default:
			k.Store.Observer.CheckpointFailed()
			k.Store.Log.Error("could not keep the checkpoints", zap.Error(err), zap.Duration("retry", pause))
			resume, pause = time.Now().Add(pause), min(2*pause, maxRetry)
		}
	}
}

// Finish writes a last checkpoint, unless there is nothing new or another
// daemon is writing one. Call it after Run has returned.
func (k *Checkpointer) Finish(ctx context.Context) error {
	if k.Source.CaptureMark(pastPins).Seq == 0 {
		return nil
	}
	if err := k.attend(ctx, true); !errors.Is(err, errLeaseLost) {
		return err
	}
	return nil
}

func (k *Checkpointer) counted(seq, newest uint64) bool { return seq > newest && seq-newest >= k.Every }

// attend writes a checkpoint if one is due, and trims if there is anything to trim.
func (k *Checkpointer) attend(ctx context.Context, last bool) error {
	present := k.Source.CaptureMark(pastPins)
	p, extent, err := k.Store.survey(ctx)
	if err != nil {
		return err
	}
	if k.started.IsZero() {
		if k.share, err = k.Store.Stream.Share(ctx, extent, k.Store.Settings); err != nil {
			return err
		}
		k.started = extent.Now
	}
	entries, err := covered(p, extent)
	if err != nil {
		return err
	}
	from, write := k.due(entries, extent, present.Seq, last)
	if !write && (len(entries) < 2 || !extent.CanTrim(entries[1].Mark)) {
		return nil
	}
	if err := extent.Covers(present); err != nil {
		return err
	}
	if p.heldByOther(k.Store.Holder, extent.Now) {
		return errLeaseLost
	}
	t, err := k.Store.beginTurn(ctx, p, extent)
	if err != nil {
		return err
	}
	defer t.end(ctx)
	if err := t.audit(ctx); err != nil {
		return err
	}
	if write {
		if err := t.checkpoint(ctx, k.Source, from); err != nil {
			return err
		}
		k.newest = t.sound[0].Seq
	}
	if err := t.trim(ctx); err != nil || k.share <= 0 || extent.Limited() {
		return err
	}
	_, err = k.Store.ensureStream(ctx, p.Stream)
	return err
}

// covered returns the checkpoints after which the stream has every sequence.
func covered(p *pointer, extent *stream.Extent) ([]entry, error) {
	if err := extent.Covers(stream.Mark{Stream: p.Stream}); stream.Broke(err, stream.Replaced) {
		return nil, err
	}
	var entries []entry
	for _, e := range p.Checkpoints {
		if err := extent.Covers(e.Mark); err == nil {
			entries = append(entries, e)
		} else if !stream.Broke(err, stream.Hole) {
			return nil, err
		}
	}
	return entries, nil
}

// due reports whether to write a checkpoint now, and from which sequence on it must spare pins.
func (k *Checkpointer) due(entries []entry, extent *stream.Extent, present uint64, last bool) (from uint64, write bool) {
	newest := entry{Mark: stream.Mark{Stream: extent.Identity}, Written: k.started}
	var older entry
	if len(entries) > 0 {
		newest = entries[0]
	}
	if len(entries) > 1 {
		older = entries[1]
	}
	k.newest = newest.Seq
	switch {
	case extent.Covers(newest.Mark) != nil:
		// After a purge, this daemon's memory is the only copy.
		return pastPins, true
	case extent.Crowded(k.share) && older.Seq <= extent.First && older.Seq < present && newest.Seq <= present:
		// Room for events comes before pins. A full stream gets no new message,
		// so it takes a second checkpoint of the same sequence to trim it.
		// Feeds are spared for as long as that makes room too.
		if k.OldestStep != nil {
			if seq := k.OldestStep(); seq > older.Seq && seq >= newest.Seq {
				return seq, true
			}
		}
		return pastPins, true
	}
	seq := k.Source.CaptureMark(newest.Seq).Seq
	overdue := last || extent.Now.Sub(newest.Written) >= k.Interval
	return newest.Seq, k.counted(seq, newest.Seq) || seq > newest.Seq && overdue
}
