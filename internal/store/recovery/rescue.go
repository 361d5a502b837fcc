package recovery

import (
	"cmp"
	"context"
	"encoding/base64"
	"errors"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"go.uber.org/zap"

	"github.com/costar-db/costar/internal/store/checkpoint"
	"github.com/costar-db/costar/internal/store/state"
	"github.com/costar-db/costar/internal/store/stream"
)

// gain looks for a better state than the pointer's checkpoint i, from which
// there is a break. If it finds one, it points at that and returns errMended.
func (g *Manager) gain(ctx context.Context, p *pointer, applied *state.Machine, extent *stream.Extent, i int, v verdict) error {
	memory := applied.Mark()
	if !stream.Broke(v.broken, stream.Hole) || v.lost[0].First <= memory.Seq {
		if err := g.rescue(ctx, p, applied, extent.Now, i); err != nil {
			return err
		}
	}
	return g.adopt(ctx, p, extent.Now, i)
}

// best returns the checkpoint i, if there is one, and its mark. Those before it are damaged.
func (p *pointer) best(i int) ([]entry, stream.Mark) {
	if i < len(p.Checkpoints) {
		return p.Checkpoints[i : i+1], p.Checkpoints[i].Mark
	}
	return nil, stream.Mark{}
}

// rescue writes the consumer's memory as a checkpoint, if that is ahead of the
// pointer's checkpoint i. It may be the only copy, and a restart would end it.
func (g *Manager) rescue(ctx context.Context, p *pointer, applied *state.Machine, now time.Time, i int) error {
	memory := applied.Mark()
	older, best := p.best(i)
	if memory.Stream != p.Stream || memory.Seq <= best.Seq || memory.Time < best.Time {
		return nil
	}
	t, err := g.beginRepair(ctx, p, now)
	if err != nil {
		return err
	}
	defer t.end(ctx)
	ledger, snapshot := applied.Capture(pastPins)
	written, err := t.write(ctx, ledger, snapshot)
	if err != nil {
		return err
	}
	written.Written = now
	t.Store.Log.Warn("wrote a checkpoint of messages that the broker has lost", zap.Uint64("seq", written.Seq))
	return cmp.Or(t.point(ctx, append([]entry{written}, older...)...), errMended)
}

// adopt points at a sound checkpoint that is ahead of the pointer's checkpoint i,
// and that the pointer does not name, as when the pointer itself was lost.
func (g *Manager) adopt(ctx context.Context, p *pointer, now time.Time, i int) error {
	store := g.Store
	objects, err := openObjects(ctx, store.Stream.JS, store.Stream.Prefix.Name())
	if errors.Is(err, checkpoint.ErrDamaged) {
		return nil
	} else if err != nil {
		return err
	}
	found, err := objects.list(ctx)
	if err != nil {
		return err
	}
	older, best := p.best(i)
	for _, e := range found {
		if e.Seq <= best.Seq || slices.ContainsFunc(p.Checkpoints, func(named entry) bool { return named.Name == e.Name }) {
			continue
		}
		stray, err := store.read(ctx, objects, e)
		if errors.Is(err, checkpoint.ErrDamaged) || err == nil && stray.Stream != p.Stream && !g.AcceptLoss {
			continue
		} else if err != nil {
			return err
		}
		t, err := g.beginRepair(ctx, p, now)
		if err != nil {
			return err
		}
		e.Mark, e.Written = stray.Mark, now
		store.Log.Warn("found a checkpoint that the pointer did not name", zap.Uint64("seq", e.Seq))
		err = t.point(ctx, append([]entry{e}, older...)...)
		t.end(ctx)
		return cmp.Or(err, errMended)
	}
	return nil
}

// list returns what the objects' names say of the checkpoints in the bucket, the latest first.
func (o *objects) list(ctx context.Context) ([]entry, error) {
	ctx, cancel := context.WithTimeout(ctx, askTimeout)
	defer cancel()
	info, err := o.stream.Info(ctx, jetstream.WithSubjectFilter(o.infoSubject("")+">"))
	if err != nil {
		return nil, err
	}
	var found []entry
	for subject := range info.State.Subjects {
		object, err := base64.URLEncoding.DecodeString(strings.TrimPrefix(subject, o.infoSubject("")))
		match := partName.FindStringSubmatch(string(object))
		if err != nil || match == nil {
			continue
		}
		i := slices.IndexFunc(found, func(e entry) bool { return e.Name == match[1] })
		if i < 0 {
			digits, _, _ := strings.Cut(match[1], "-")
			seq, _ := strconv.ParseUint(digits, 10, 64) // Only the order depends on it.
			i, found = len(found), append(found, entry{Mark: stream.Mark{Seq: seq}, Name: match[1]})
		}
		found[i].Parts++
	}
	slices.SortFunc(found, func(a, b entry) int { return cmp.Compare(b.Seq, a.Seq) })
	return found, nil
}
