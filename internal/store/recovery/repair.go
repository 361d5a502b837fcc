package recovery

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"
	"go.uber.org/zap"

	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/store/state"
	"github.com/costar-db/costar/internal/store/stream"
)

// acquireRepairLease takes the lease, unless another daemon holds it. now is the broker's time.
func (m *Manager) acquireRepairLease(ctx context.Context, p *pointer, now time.Time) (*lease, error) {
	if p.heldByOther(m.Store.Holder, now) {
		return nil, fmt.Errorf("waiting up to %v to repair the stream: %w", leaseDuration, errLeaseLost)
	}
	return m.Store.acquireLease(ctx, p, nil)
}

// repair builds a state from all the data that is left, and makes the stream continue from that
// state. The data is the checkpoint base, whose contents are in restored, and each later
// message that the stream still holds. It returns errStartOver if it succeeds.
//
// The process may be killed at any step. The stream then stays fenced, and the next
// start either reaches the same verdict or finds the work nearly done.
func (m *Manager) repair(ctx context.Context, p *pointer, now time.Time, base entry, restored *state.State) error {
	store := m.Store
	l, err := m.acquireRepairLease(ctx, p, now)
	if err != nil {
		return err
	}
	defer l.release(ctx)
	if err := store.Stream.Fence(ctx); err != nil {
		return err
	}
	// Producers could write until the stream was fenced, so the earlier evidence is out of date.
	ev, err := m.gatherEvidence(ctx, p)
	if err != nil {
		return err
	}
	l.info = ev.info
	v, err := m.judge(ctx, ev, base.Mark)
	if err != nil {
		return err
	}

	end := base.Mark
	switch {
	case v.discontinuity != nil, v.aheadOfStream && v.resumeAt <= ev.info.Last:
		end, err = m.salvage(ctx, l, ev, v, restored)
		if err != nil {
			return err
		}
	case v.aheadOfStream:
		store.Log.Warn("the stream has lost messages, but a checkpoint includes all of them",
			zap.Stringer("sequences", stream.Gaps{{First: v.resumeAt, Last: base.Seq}}))
	}
	if v.discontinuity != nil || v.aheadOfStream {
		if err := l.skipTo(ctx, end); err != nil {
			return err
		}
		if err := m.HighWater.Reset(ctx, end); err != nil {
			return err
		}
	}
	return cmp.Or(store.Stream.Unfence(ctx), errStartOver)
}

// salvage applies the stream's remaining messages to a state, makes the result the
// only checkpoint, and returns its mark.
//
// The stream's history never passed through this state, so the state gets a sequence
// that was never used. Every replica then finds a gap after its own sequence, and
// loads the checkpoint.
func (m *Manager) salvage(ctx context.Context, l *lease, ev evidence, v verdict, restored *state.State) (stream.Mark, error) {
	machine := newMachine()
	defer machine.Close()
	machine.Install(restored)
	skipped, err := m.replay(ctx, l, machine, v.resumeAt)
	if err != nil {
		return stream.Mark{}, err
	}
	lost := v.lost.With(skipped.After(restored.Seq)...)
	allowed := ev.allowedBySync(lost)
	if len(lost) > 0 && !allowed && !m.AcceptLoss {
		return stream.Mark{}, lossError(ev.info.Lacks(lost), nil)
	}

	ledger, snapshot := machine.Capture(ignorePins)
	ledger.Mark = stream.Mark{
		Stream: ev.info.Identity,
		Seq:    max(ev.highWater.Seq, ev.info.Last, restored.Seq) + 1,
		Time:   max(ev.info.Now.UnixNano(), ev.highWater.Time, ledger.Time),
	}
	if err := l.replaceCheckpoints(ctx, ledger, snapshot); err != nil {
		return stream.Mark{}, err
	}
	if len(lost) == 0 {
		l.Store.Log.Warn("joined a checkpoint to a stream that did not continue it; no loss is known", zap.Uint64("seq", ledger.Seq))
		return ledger.Mark, nil
	}
	why := "--accept-loss is set"
	if allowed {
		why = "the sync setting allows it"
	}
	l.Store.Observer.MessagesLost(lost.Count(), allowed)
	l.Store.Log.Error("acknowledged messages are lost: going on without them, as "+why,
		zap.Stringer("lost", lost), zap.Uint64("messages", lost.Count()), zap.Uint64("seq", ledger.Seq))
	return ledger.Mark, nil
}

// replay applies the stream, starting at the sequence from. It returns the sequences that were
// missing or corrupted.
func (m *Manager) replay(ctx context.Context, l *lease, machine *state.Machine, from uint64) (stream.Gaps, error) {
	decoder := machine.Decoder(l.Store.Stream.Prefix)
	batch := new(state.Batch)
	keepAlive := l.keepAlive(ctx)
	var skipped []stream.Span
	err := l.Store.Stream.Scan(ctx, l.info, from, func(at stream.Delivery, msg *nats.Msg) error {
		if at.Seq == m.corruptedSeq {
			return nil
		}
		if at.Seq > from {
			skipped = append(skipped, stream.Span{First: from, Last: at.Seq - 1})
		}
		from = at.Seq + 1
		if err := decoder.Decode(batch, at, msg.Subject, msg.Data); err != nil {
			return err
		}
		if !batch.Full() {
			return nil
		}
		machine.Apply(batch)
		batch = batch.Reset()
		return keepAlive()
	})
	if batch.Len() > 0 {
		machine.Apply(batch)
	}
	return stream.Gaps{}.With(append(skipped, stream.Span{First: from, Last: l.info.Last})...), err
}

// replaceCheckpoints writes a state that is ahead of the fenced stream, and makes it
// the only checkpoint. It closes the snapshot.
func (l *lease) replaceCheckpoints(ctx context.Context, ledger state.Ledger, snapshot *dynamic.Snapshot) error {
	ledger.Pins = nil // Their messages are about to be purged, so no replay could recreate them.
	written, err := l.write(ctx, ledger, snapshot)
	if err != nil {
		return err
	}
	now, err := l.Store.Stream.Info(ctx)
	if err != nil {
		return err
	}
	if now.Last != l.info.Last {
		return errors.New("a message was stored while the stream was fenced")
	}
	written.Written = now.Now
	l.pointer.Stream = ledger.Stream
	return l.setPointer(ctx, written)
}

// skipTo empties the fenced stream, and makes its next sequence the one after mark.
func (l *lease) skipTo(ctx context.Context, mark stream.Mark) error {
	// If the lease was lost, another daemon may have removed the fence, and the purge would destroy new messages.
	if err := l.renew(ctx); err != nil {
		return err
	}
	info, err := l.Store.Stream.Info(ctx)
	if err != nil {
		return err
	}
	if err := info.SkipTo(ctx, mark); err != nil {
		return err
	}
	return l.Store.Sync()
}

// handleMissingStream saves the consumer's state, and creates a new stream if the loss
// is accepted. Otherwise it returns the error that was passed as missing, and adds the lost
// sequences to it.
func (m *Manager) handleMissingStream(ctx context.Context, p *pointer, applied *state.Machine, missing error) error {
	if err := m.saveApplied(ctx, p, applied, time.Now(), 0); err != nil {
		return err
	}
	if m.AcceptLoss {
		// If only the stream's metadata was damaged, the broker finds its messages on disk again.
		_, err := m.Store.Stream.Ensure(ctx, "", m.Store.Settings)
		return cmp.Or(err, errStartOver)
	}
	record, err := m.HighWater.Load(ctx)
	if err != nil {
		return err
	}
	var saved uint64
	if len(p.Checkpoints) > 0 {
		saved = p.Checkpoints[0].Seq
	}
	if record.Seq <= saved {
		return missing
	}
	return fmt.Errorf("%w, and with it %v", missing, stream.Gaps{{First: saved + 1, Last: record.Seq}})
}
