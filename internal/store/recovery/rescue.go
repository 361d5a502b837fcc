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

// findBetterState looks for a state that is later than the pointer's checkpoint i,
// which the stream does not continue. If it finds one, it makes that the newest
// checkpoint and returns errStartOver. If it finds none, it returns nil.
func (m *Manager) findBetterState(ctx context.Context, p *pointer, applied *state.Machine, info *stream.Info, i int, v verdict) error {
	memory := applied.Mark()
	// The consumer's in-memory state cannot fill a gap unless it includes at least the first lost message.
	if !stream.HasKind(v.discontinuity, stream.Gap) || v.lost[0].First <= memory.Seq {
		if err := m.saveApplied(ctx, p, applied, info.Now, i); err != nil {
			return err
		}
	}
	return m.adoptUnlisted(ctx, p, info.Now, i)
}

// candidate returns the checkpoint i as a list of one, and its mark. If there is no such
// checkpoint, both are empty. Callers have found the checkpoints before i to be damaged.
func (p *pointer) candidate(i int) ([]entry, stream.Mark) {
	if i < len(p.Checkpoints) {
		return p.Checkpoints[i : i+1], p.Checkpoints[i].Mark
	}
	return nil, stream.Mark{}
}

// saveApplied writes the consumer's state as a checkpoint, if it is ahead of the pointer's
// checkpoint i. That state may be the only copy of some messages, and a restart would lose it.
func (m *Manager) saveApplied(ctx context.Context, p *pointer, applied *state.Machine, now time.Time, i int) error {
	memory := applied.Mark()
	older, best := p.candidate(i)
	if memory.Stream != p.Stream || memory.Seq <= best.Seq || memory.Time < best.Time {
		return nil
	}
	l, err := m.acquireRepairLease(ctx, p, now)
	if err != nil {
		return err
	}
	defer l.release(ctx)
	ledger, snapshot := applied.Capture(ignorePins)
	written, err := l.write(ctx, ledger, snapshot)
	if err != nil {
		return err
	}
	written.Written = now
	l.Store.Log.Warn("wrote a checkpoint of messages that the broker has lost", zap.Uint64("seq", written.Seq))
	return cmp.Or(l.setPointer(ctx, append([]entry{written}, older...)...), errStartOver)
}

// adoptUnlisted looks in the bucket for an undamaged checkpoint that is ahead of the
// pointer's checkpoint i, and adds it to the pointer. This helps when the pointer was lost.
func (m *Manager) adoptUnlisted(ctx context.Context, p *pointer, now time.Time, i int) error {
	store := m.Store
	objects, err := openObjectBucket(ctx, store.Stream.JS, store.Stream.Prefix.Name())
	if errors.Is(err, checkpoint.ErrDamaged) {
		return nil
	}
	if err != nil {
		return err
	}
	found, err := objects.list(ctx)
	if err != nil {
		return err
	}
	older, best := p.candidate(i)
	for _, e := range found {
		if e.Seq <= best.Seq || slices.ContainsFunc(p.Checkpoints, func(named entry) bool { return named.Name == e.Name }) {
			continue
		}
		unlisted, err := store.read(ctx, objects, e)
		if errors.Is(err, checkpoint.ErrDamaged) || err == nil && unlisted.Stream != p.Stream && !m.AcceptLoss {
			continue
		}
		if err != nil {
			return err
		}
		l, err := m.acquireRepairLease(ctx, p, now)
		if err != nil {
			return err
		}
		e.Mark, e.Written = unlisted.Mark, now
		store.Log.Warn("found a checkpoint that the pointer did not name", zap.Uint64("seq", e.Seq))
		err = l.setPointer(ctx, append([]entry{e}, older...)...)
		l.release(ctx)
		return cmp.Or(err, errStartOver)
	}
	return nil
}

// list returns the checkpoints in the bucket, newest first. It reads only the names
// of objects, so each entry has just a name, a sequence and a number of parts.
func (o *objectBucket) list(ctx context.Context) ([]entry, error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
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
			seq, _ := strconv.ParseUint(digits, 10, 64) // A wrong number only affects the order in which checkpoints are tried.
			i = len(found)
			found = append(found, entry{Mark: stream.Mark{Seq: seq}, Name: match[1]})
		}
		found[i].Parts++
	}
	slices.SortFunc(found, func(a, b entry) int { return cmp.Compare(b.Seq, a.Seq) })
	return found, nil
}
