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

// beginRepair takes the lease.
func (g *Manager) beginRepair(ctx context.Context, p *pointer, now time.Time) (*turn, error) {
	if p.heldByOther(g.Store.Holder, now) {
		return nil, fmt.Errorf("waiting up to %v to repair the stream: %w", leaseTime, errLeaseLost)
	}
	return g.Store.beginTurn(ctx, p, nil)
}

// mend makes the stream continue all that is left: base, and each later message
// that it still has. It returns errMended, or why it could not.
//
// It may be killed at any step. The stream then stays fenced, and the next
// manager comes to the same verdict or finds the work nearly done.
func (g *Manager) mend(ctx context.Context, p *pointer, ev evidence, base entry, restored *state.State) error {
	store := g.Store
	t, err := g.beginRepair(ctx, p, ev.extent.Now)
	if err != nil {
		return err
	}
	defer t.end(ctx)
	if err := store.Stream.Fence(ctx); err != nil {
		return err
	}
	// Only now does the stream hold still.
	if ev, err = g.gather(ctx, p); err != nil {
		return err
	}
	t.extent = ev.extent
	v, err := g.judge(ctx, ev, base.Mark)
	if err != nil {
		return err
	}

	end := base.Mark
	switch {
	case v.broken != nil, v.outlived && v.resume <= ev.extent.Last:
		if end, err = g.salvage(ctx, t, ev, v, restored); err != nil {
			return err
		}
	case v.outlived:
		store.Log.Warn("the stream has lost messages, all of which a checkpoint has",
			zap.Stringer("sequences", stream.Gaps{{First: v.resume, Last: base.Seq}}))
	}
	if v.broken != nil || v.outlived {
		if err := t.skipTo(ctx, end); err != nil {
			return err
		}
		if err := g.Witness.Reset(ctx, end); err != nil {
			return err
		}
	}
	return cmp.Or(store.Stream.Unfence(ctx), errMended)
}

// salvage adds to a state what the stream has left, and points at a checkpoint of that.
//
// No history ever had that state, so it gets a sequence that none had either.
// Every replica then finds a hole after its own, and loads the checkpoint.
func (g *Manager) salvage(ctx context.Context, t *turn, ev evidence, v verdict, restored *state.State) (stream.Mark, error) {
	machine := newMachine()
	defer machine.Close()
	machine.Install(restored)
	passed, err := g.replay(ctx, t, machine, v.resume)
	if err != nil {
		return stream.Mark{}, err
	}
	lost := v.lost.With(passed.After(restored.Seq)...)
	allowed := ev.allows(lost)
	if len(lost) > 0 && !allowed && !g.AcceptLoss {
		return stream.Mark{}, refusal(ev.extent.Lacks(lost), nil)
	}

	ledger, snapshot := machine.Capture(pastPins)
	ledger.Mark = stream.Mark{
		Stream: ev.extent.Identity,
		Seq:    max(ev.reach.Seq, ev.extent.Last, restored.Seq) + 1,
		Time:   max(ev.extent.Now.UnixNano(), ev.reach.Time, ledger.Time),
	}
	if err := t.replace(ctx, ledger, snapshot); err != nil {
		return stream.Mark{}, err
	}
	if len(lost) == 0 {
		t.Store.Log.Warn("joined a checkpoint to a stream that did not continue it; no loss is known", zap.Uint64("seq", ledger.Seq))
		return ledger.Mark, nil
	}
	why := "--accept-loss is set"
	if allowed {
		why = "the sync setting allows it"
	}
	t.Store.Observer.MessagesLost(lost.Count(), allowed)
	t.Store.Log.Error("acknowledged messages are lost: going on without them, as "+why,
		zap.Stringer("lost", lost), zap.Uint64("messages", lost.Count()), zap.Uint64("seq", ledger.Seq))
	return ledger.Mark, nil
}

// replay applies the messages from a sequence on, and returns the sequences that it had to pass over.
func (g *Manager) replay(ctx context.Context, t *turn, machine *state.Machine, from uint64) (stream.Gaps, error) {
	decoder, batch, renew := machine.Decoder(t.Store.Stream.Prefix), new(state.Batch), t.renewer(ctx)
	var passed []stream.Span
	err := t.Store.Stream.Scan(ctx, t.extent, from, func(at stream.Delivery, msg *nats.Msg) error {
		if at.Seq == g.altered {
			return nil
		}
		if at.Seq > from {
			passed = append(passed, stream.Span{First: from, Last: at.Seq - 1})
		}
		from = at.Seq + 1
		if decoder.Decode(batch, at, msg.Subject, msg.Data); !batch.Full() {
			return nil
		}
		machine.Apply(batch)
		batch = batch.Reset()
		return renew()
	})
	if batch.Len() > 0 {
		machine.Apply(batch)
	}
	return stream.Gaps{}.With(append(passed, stream.Span{First: from, Last: t.extent.Last})...), err
}

// replace makes a state that the fenced stream has yet to reach the only checkpoint. It closes the snapshot.
func (t *turn) replace(ctx context.Context, ledger state.Ledger, snapshot *dynamic.Snapshot) error {
	ledger.Pins = nil // No replay will make them again.
	written, err := t.write(ctx, ledger, snapshot)
	if err != nil {
		return err
	}
	now, err := t.Store.Stream.Extent(ctx)
	if err != nil {
		return err
	}
	if now.Last != t.extent.Last {
		return errors.New("a message was stored while the stream was fenced")
	}
	written.Written, t.pointer.Stream = now.Now, ledger.Stream
	return t.point(ctx, written)
}

// skipTo has the fenced stream go on after a checkpoint that is ahead of it.
func (t *turn) skipTo(ctx context.Context, m stream.Mark) error {
	if err := t.save(ctx); err != nil { // A later holder of the lease may have opened the stream.
		return err
	}
	extent, err := t.Store.Stream.Extent(ctx)
	if err != nil {
		return err
	}
	if err := extent.SkipTo(ctx, m); err != nil {
		return err
	}
	return t.Store.Sync()
}

// replaceStream deals with a stream that is missing: it returns that break, or makes a new one if the loss is accepted.
func (g *Manager) replaceStream(ctx context.Context, p *pointer, applied *state.Machine, missing error) error {
	if err := g.rescue(ctx, p, applied, time.Now(), 0); err != nil {
		return err
	}
	if g.AcceptLoss {
		// If only its description was damaged, the broker finds its messages again.
		_, err := g.Store.Stream.Ensure(ctx, "", g.Store.Settings)
		return cmp.Or(err, errMended)
	}
	record, err := g.Witness.Recall(ctx)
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
