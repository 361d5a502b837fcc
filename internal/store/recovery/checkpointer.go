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
	// countInterval is how often a checkpointer counts the applied messages. Counting needs no
	// request to the broker.
	countInterval = 50 * time.Millisecond
	// pollInterval is how often it asks the broker about the pointer and the stream.
	pollInterval = time.Second
	// maxRetryPause is the longest pause after repeated failures.
	maxRetryPause = 30 * time.Second
	// ignorePins is the argument that makes Capture return the current state, not a pinned one.
	ignorePins = math.MaxUint64
)

// Source is the consumer whose state a checkpointer writes.
type Source interface {
	Ready() error
	// Capture returns the state of the oldest pin or feed step at sequence from or
	// later, or else the current state. A daemon that starts from a checkpoint of
	// this state recreates the later pins as it replays the stream.
	Capture(from uint64) (state.Ledger, *dynamic.Snapshot)
	// CaptureMark returns the mark of that state, without taking a snapshot.
	CaptureMark(from uint64) stream.Mark
}

// Checkpointer writes checkpoints and trims the stream behind them. Every daemon
// of a deployment runs one, and the lease lets only one of them work at a time.
type Checkpointer struct {
	Store  *Store
	Source Source
	// A checkpoint is due after Every messages, or after Interval if any message has arrived.
	Every    uint64
	Interval time.Duration
	// OldestStep returns the oldest sequence that a feed still needs. It may be nil.
	OldestStep func() uint64

	// newestSeq is the sequence of the newest checkpoint at the last poll.
	newestSeq uint64
	// started is the broker's time at the first poll. Until there is a
	// checkpoint, Interval is counted from this time.
	started time.Time
	// pendingLimit is the size limit that could not be set yet, because the stream already held
	// too much. The first release set no limit, so a stream that it created can fill the whole
	// account. The limit is applied after a trim.
	pendingLimit int64
}

// Run writes checkpoints and trims the stream whenever that is due, until ctx ends.
func (c *Checkpointer) Run(ctx context.Context) {
	ticker := time.NewTicker(countInterval)
	defer ticker.Stop()
	var nextPoll, pausedUntil time.Time
	pause := pollInterval
	for {
		var now time.Time
		select {
		case <-ctx.Done():
			return
		case now = <-ticker.C:
		}
		if now.Before(pausedUntil) || c.Source.Ready() != nil {
			continue
		}
		if now.Before(nextPoll) && !c.enoughMessages(c.Source.CaptureMark(c.newestSeq).Seq, c.newestSeq) {
			continue
		}
		err := c.runOnce(ctx, false)
		nextPoll = time.Now().Add(pollInterval)
		switch {
		case err == nil:
			pause = pollInterval
		case errors.Is(err, errLeaseLost), ctx.Err() != nil, c.Source.Ready() != nil:
			pausedUntil = nextPoll
		default:
			c.Store.Observer.CheckpointFailed()
			c.Store.Log.Error("could not write a checkpoint or trim the stream", zap.Error(err), zap.Duration("retry", pause))
			pausedUntil = time.Now().Add(pause)
			pause = min(2*pause, maxRetryPause)
		}
	}
}

// Finish writes a final checkpoint, unless nothing has changed or another daemon
// is writing one. Call it after Run has returned.
func (c *Checkpointer) Finish(ctx context.Context) error {
	if c.Source.CaptureMark(ignorePins).Seq == 0 {
		return nil
	}
	if err := c.runOnce(ctx, true); !errors.Is(err, errLeaseLost) {
		return err
	}
	return nil
}

// enoughMessages reports whether seq is at least Every messages after the newest checkpoint.
func (c *Checkpointer) enoughMessages(seq, newestSeq uint64) bool {
	return seq > newestSeq && seq-newestSeq >= c.Every
}

// runOnce writes a checkpoint if one is due, and trims the stream if it can.
// If final is set, any new message makes a checkpoint due.
func (c *Checkpointer) runOnce(ctx context.Context, final bool) error {
	applied := c.Source.CaptureMark(ignorePins)
	p, info, err := c.Store.inspect(ctx)
	if err != nil {
		return err
	}
	if c.started.IsZero() {
		c.pendingLimit, err = c.Store.Stream.Share(ctx, info, c.Store.Settings)
		if err != nil {
			return err
		}
		c.started = info.Now
	}
	entries, err := coveredCheckpoints(p, info)
	if err != nil {
		return err
	}
	from, due := c.due(entries, info, applied.Seq, final)
	canTrim := len(entries) >= 2 && info.CanTrim(entries[1].Mark)
	if !due && !canTrim {
		return nil
	}
	if err := info.Covers(applied); err != nil {
		return err
	}
	if p.heldByOther(c.Store.Holder, info.Now) {
		return errLeaseLost
	}
	l, err := c.Store.acquireLease(ctx, p, info)
	if err != nil {
		return err
	}
	defer l.release(ctx)
	if err := l.findUsable(ctx); err != nil {
		return err
	}
	if due {
		if err := l.checkpoint(ctx, c.Source, from); err != nil {
			return err
		}
		c.newestSeq = l.usable[0].Seq
	}
	if err := l.trim(ctx); err != nil {
		return err
	}
	if c.pendingLimit <= 0 || info.Limited() {
		return nil
	}
	_, err = c.Store.ensureStream(ctx, p.Stream)
	return err
}

// coveredCheckpoints returns the checkpoints after which the stream has no gap, newest first.
func coveredCheckpoints(p *pointer, info *stream.Info) ([]entry, error) {
	if err := info.Covers(stream.Mark{Stream: p.Stream}); stream.HasKind(err, stream.Replaced) {
		return nil, err
	}
	var entries []entry
	for _, e := range p.Checkpoints {
		if err := info.Covers(e.Mark); err == nil {
			entries = append(entries, e)
		} else if !stream.HasKind(err, stream.Gap) {
			return nil, err
		}
	}
	return entries, nil
}

// due reports whether a checkpoint should be written now. If so, from is the
// argument for [Source.Capture]: pins before that sequence will not survive a restart.
func (c *Checkpointer) due(entries []entry, info *stream.Info, applied uint64, final bool) (from uint64, due bool) {
	newest := entry{Mark: stream.Mark{Stream: info.Identity}, Written: c.started}
	var older entry
	if len(entries) > 0 {
		newest = entries[0]
	}
	if len(entries) > 1 {
		older = entries[1]
	}
	c.newestSeq = newest.Seq
	switch {
	case info.Covers(newest.Mark) != nil:
		// The stream was purged, so this daemon's memory is the only copy.
		return ignorePins, true
	case info.HalfFull(c.pendingLimit) && older.Seq <= info.First && older.Seq < applied && newest.Seq <= applied:
		// The stream is filling up, and only a new checkpoint allows a trim. Space for events matters
		// more than keeping pins across a restart. A full stream receives no messages, so this may be
		// a second checkpoint of the same sequence. The checkpoint is taken at the oldest state that
		// a feed needs, provided that this still frees some space.
		if c.OldestStep != nil {
			if seq := c.OldestStep(); seq > older.Seq && seq >= newest.Seq {
				return seq, true
			}
		}
		return ignorePins, true
	}
	seq := c.Source.CaptureMark(newest.Seq).Seq
	overdue := final || info.Now.Sub(newest.Written) >= c.Interval
	return newest.Seq, c.enoughMessages(seq, newest.Seq) || seq > newest.Seq && overdue
}
