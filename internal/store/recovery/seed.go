package recovery

import (
	"cmp"
	"context"
	"fmt"

	"github.com/costar-db/costar/internal/store/state"
	"github.com/costar-db/costar/internal/store/stream"
	"github.com/costar-db/costar/internal/wire/events"
)

// CheckEmpty returns an error if the deployment has ever held a message, apart from
// the version message that a daemon writes at its first start. It changes nothing.
func (s *Store) CheckEmpty(ctx context.Context) error {
	p, err := readPointer(ctx, s.Stream)
	if err != nil {
		return err
	}
	info, err := s.Stream.Info(ctx)
	missing := stream.HasKind(err, stream.Missing)
	if err != nil && !missing {
		return err
	}
	isEmpty := p.revision == 0
	if !missing {
		isEmpty, err = holdsNoData(ctx, p, info)
		if err != nil {
			return err
		}
	}
	if !isEmpty {
		return fmt.Errorf("the deployment %[1]s is not empty: choose another --data or --prefix, "+
			"or delete the streams %[1]s, KV_%[1]s, OBJ_%[1]s and any %[1]s_FEEDS", s.Stream.Prefix.Name())
	}
	return nil
}

// holdsNoData reports whether the stream has had no message, or only a version message.
func holdsNoData(ctx context.Context, p *pointer, info *stream.Info) (bool, error) {
	if info.Last > 1 || p.hasCheckpointAfter(info.Last) {
		return false, nil
	}
	if info.Last == 0 {
		return len(p.Checkpoints) == 0, nil
	}
	return info.BeginsWithControl(ctx, events.SetVersion)
}

func (p *pointer) hasCheckpointAfter(seq uint64) bool {
	return len(p.Checkpoints) > 0 && p.Checkpoints[0].Seq > seq
}

// Seed gives an empty deployment its first state, such as one from a backup. The
// stream continues after that state's sequence. Seed takes ownership of the state.
func (m *Manager) Seed(ctx context.Context, seed *state.State) (err error) {
	store := m.Store
	p, info, err := store.inspect(ctx)
	if err != nil {
		return err
	}
	seed.Stream, seed.Time = info.Identity, info.Now.UnixNano()
	if seed.Seq == 0 {
		return m.HighWater.Reset(ctx, stream.Mark{Stream: info.Identity})
	}
	seed.Seq = max(seed.Seq, info.Last+1) // The stream can only be moved forward.
	l, err := m.acquireRepairLease(ctx, p, info.Now)
	if err != nil {
		return err
	}
	defer l.release(ctx)
	if err := store.Stream.Fence(ctx); err != nil {
		return err
	}
	defer func() {
		// If the checkpoint was stored but the stream has not been advanced to its sequence,
		// the stream must stay closed to producers. The next start then finishes the work.
		if err == nil || !p.hasCheckpointAfter(info.Last) {
			err = cmp.Or(err, store.Stream.Unfence(context.WithoutCancel(ctx)))
		}
	}()
	// A producer may have written before the stream was fenced.
	if err := store.CheckEmpty(ctx); err != nil {
		return err
	}
	l.info = info
	machine := newMachine()
	defer machine.Close()
	machine.Install(seed)
	ledger, snapshot := machine.Capture(ignorePins)
	if err := l.replaceCheckpoints(ctx, ledger, snapshot); err != nil {
		return err
	}
	if err := l.skipTo(ctx, ledger.Mark); err != nil {
		return err
	}
	return m.HighWater.Reset(ctx, ledger.Mark)
}
