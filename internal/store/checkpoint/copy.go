package checkpoint

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"time"

	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/store/state"
	"github.com/costar-db/costar/internal/store/stream"
)

// Write writes a checkpoint of a ledger and the snapshot at its sequence.
func Write(w io.Writer, ledger state.Ledger, snapshot *dynamic.Snapshot) error {
	return encode(w, ledger, snapshot)
}

// Verify checks a checkpoint's format and checksum, in constant memory.
func Verify(r io.Reader) error { return verify(r) }

// Read reads a checkpoint.
func Read(r io.Reader) (*state.State, error) { return decode(r) }

// CheckEmpty returns an error if the deployment has ever held a message. It changes nothing.
func (s *Store) CheckEmpty(ctx context.Context) error {
	p, err := readPointer(ctx, s.Stream)
	if err != nil {
		return err
	}
	extent, err := s.Stream.Extent(ctx)
	switch missing := stream.Broke(err, stream.Missing); {
	case err != nil && !missing:
		return err
	case len(p.Checkpoints) > 0, missing && p.revision > 0, !missing && extent.Last > 0:
		return fmt.Errorf("the deployment %[1]s is not empty: choose another --data or --prefix, "+
			"or delete the streams %[1]s, KV_%[1]s, OBJ_%[1]s and any %[1]s_FEEDS", s.Stream.Prefix.Name())
	}
	return nil
}

// Plant gives an empty deployment a state from another, which it takes over.
// The stream goes on after that state's sequence.
func (g *Guard) Plant(ctx context.Context, planted *state.State) (err error) {
	store := g.Keeper.Store
	p, extent, err := store.survey(ctx)
	if err != nil {
		return err
	}
	planted.Stream, planted.Time = extent.Identity, extent.Now.UnixNano()
	if planted.Seq == 0 {
		return g.Witness.Reset(ctx, stream.Mark{Stream: extent.Identity})
	}
	t, err := g.beginTurn(ctx, p, extent.Now)
	if err != nil {
		return err
	}
	defer t.end(ctx)
	if err := store.Stream.Fence(ctx); err != nil {
		return err
	}
	defer func() {
		// A checkpoint that the stream has yet to reach needs the fence, until a guard finishes the work.
		if err == nil || len(p.Checkpoints) == 0 {
			err = cmp.Or(err, store.Stream.Unfence(context.WithoutCancel(ctx)))
		}
	}()
	if err := store.CheckEmpty(ctx); err != nil {
		return err
	}
	t.extent = extent
	machine := state.NewMachine(dynamic.New(), nil, time.Now)
	defer machine.Close()
	machine.Install(planted)
	ledger, snapshot := machine.Capture(pastPins)
	if err := t.replace(ctx, ledger, snapshot); err != nil {
		return err
	}
	if err := t.skipTo(ctx, ledger.Mark); err != nil {
		return err
	}
	return g.Witness.Reset(ctx, ledger.Mark)
}
