package recovery

import (
	"cmp"
	"context"
	"fmt"

	"github.com/costar-db/costar/internal/store/state"
	"github.com/costar-db/costar/internal/store/stream"
)

// CheckEmpty returns an error if the deployment has ever held a message. It changes nothing.
func (s *Store) CheckEmpty(ctx context.Context) error {
	p, err := readPointer(ctx, s.Stream)
	if err != nil {
		return err
	}
	extent, err := s.Stream.Extent(ctx)
	missing := stream.Broke(err, stream.Missing)
	switch {
	case err != nil && !missing:
		return err
	case len(p.Checkpoints) > 0, missing && p.revision > 0, !missing && extent.Last > 0:
		return fmt.Errorf("the deployment %[1]s is not empty: choose another --data or --prefix, "+
			"or delete the streams %[1]s, KV_%[1]s, OBJ_%[1]s and any %[1]s_FEEDS", s.Stream.Prefix.Name())
	}
	return nil
}

// Seed gives an empty deployment its first state, such as one from a backup. The
// stream continues after that state's sequence. Seed takes ownership of the state.
func (m *Manager) Seed(ctx context.Context, seed *state.State) (err error) {
	store := m.Store
	p, extent, err := store.inspect(ctx)
	if err != nil {
		return err
	}
	seed.Stream, seed.Time = extent.Identity, extent.Now.UnixNano()
	if seed.Seq == 0 {
		return m.HighWater.Reset(ctx, stream.Mark{Stream: extent.Identity})
	}
	l, err := m.acquireRepairLease(ctx, p, extent.Now)
	if err != nil {
		return err
	}
	defer l.release(ctx)
	if err := store.Stream.Fence(ctx); err != nil {
		return err
	}
	defer func() {
		// If the checkpoint was stored but the stream has not been moved on to it, the
		// fence must stay up. The next start then finishes the work.
		if err == nil || len(p.Checkpoints) == 0 {
			err = cmp.Or(err, store.Stream.Unfence(context.WithoutCancel(ctx)))
		}
	}()
	// A producer may have written before the fence was up.
	if err := store.CheckEmpty(ctx); err != nil {
		return err
	}
	l.extent = extent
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
