package jetstream

import (
	"context"
	"errors"
	"fmt"
	"time"

	"go.uber.org/zap"

	"github.com/costar-db/costar/internal/source/follow"
	"github.com/costar-db/costar/internal/source/mapping"
)

// mostSilences is how many rounds a consumer may give nothing although there is more.
const mostSilences = 20

// A reader takes a cursor's messages through the mapping to the sink.
type reader struct {
	*cursor
	out    *follow.Sink
	mapper *mapping.Mapper
	batch  mapping.Batch

	given   position // what the relation has
	isBegun bool     // it has a position, so nothing after that may be missed
	seen    uint64   // the last sequence read, which is behind given while it looks back
	// hasLookedBack says that the mapper has seen all that the stream has left.
	hasLookedBack bool

	end      uint64 // of the stream, when the reader began
	silences int
}

// Read implements [follow.Session].
func (s *session) Read(ctx context.Context, text string, out *follow.Sink) (err error) {
	r := &reader{out: out, isBegun: text != "", hasLookedBack: text == ""}
	if r.isBegun {
		if r.given, err = parsePosition(text); err != nil {
			return err
		}
	}
	return s.permitted(ctx, func(ctx context.Context) error {
		err := r.readAfter(ctx, s, r.given.seq)
		if errors.Is(err, errLookBack) {
			s.Log.Info("reading the stream again, for values that Debezium has left out as unchanged")
			r.hasLookedBack = true
			err = r.readAfter(ctx, s, 0)
		}
		return err
	})
}

func (r *reader) readAfter(ctx context.Context, s *session, seq uint64) (err error) {
	if r.cursor, err = s.consume(ctx, seq+1); err != nil {
		return err
	}
	defer r.close()
	r.seen, r.mapper = seq, s.plan.NewMapper()
	// A consumer ends with its stream, so what holds now holds for all its messages.
	info, err := r.info(ctx)
	if err == nil && r.isBegun {
		err = r.verify(ctx, r.given, info)
	}
	if err != nil {
		return err
	}
	if first := info.State.FirstSeq; !r.isBegun && first > 1 {
		r.Log.Info("the stream's earlier messages are gone", zap.Uint64("first", first))
	}
	r.given.created, r.end = info.Created.UnixNano(), info.State.LastSeq
	for err == nil {
		var round []message
		switch round, err = r.next(ctx); {
		case err != nil:
		case len(round) > 0:
			r.silences = 0
			err = r.give(ctx, round)
		default:
			err = r.rest(ctx)
		}
	}
	return err
}

// give maps a round of messages, and commits them.
func (r *reader) give(ctx context.Context, round []message) error {
	received := time.Now()
	round, err := r.bridgeGaps(ctx, round)
	if err != nil {
		return err
	}
	for _, m := range round {
		isNew := m.seq > r.given.seq
		if err := r.use(m, isNew); err != nil {
			return err
		}
		if r.seen = m.seq; isNew {
			r.given.seq, r.given.stored, r.isBegun = m.seq, m.stored.UnixNano(), true
		}
	}
	switch {
	case len(round) == 0 || r.seen < r.given.seq:
		return nil
	case r.seen < r.end:
		return r.out.Commit(r.given.String(), round[len(round)-1].stored)
	case r.pending > 0:
		return r.out.CaughtUp(r.given.String(), round[len(round)-1].stored)
	}
	return r.out.CaughtUp(r.given.String(), received)
}

// bridgeGaps makes sure that the sequences which a round leaves out were not trimmed.
// Where that does no harm yet, it returns the messages from which to start afresh.
func (r *reader) bridgeGaps(ctx context.Context, round []message) ([]message, error) {
	if round[len(round)-1].seq-r.seen == uint64(len(round)) {
		return round, nil
	}
	info, err := r.info(ctx)
	if err != nil {
		return nil, err
	}
	first, before, start := info.State.FirstSeq, r.seen, 0
	for i, m := range round {
		if gap := before + 1; gap < m.seq && gap < first {
			if needed := max(gap, r.given.seq+1); r.isBegun && needed < min(m.seq, first) {
				return nil, r.trimmed(needed, first)
			}
			r.mapper, start = r.plan.NewMapper(), i // What it remembers may be stale.
		}
		before = m.seq
	}
	return round[start:], nil
}

func (r *reader) trimmed(needed, first uint64) error {
	return follow.Lostf("the stream %s was trimmed: it begins at message %d, and the relation has yet to see %d", r.Stream, first, needed)
}

// rest moves the position to the stream's end if nothing before that is of interest.
// Otherwise it would be trimmed away while other subjects are busy.
func (r *reader) rest(ctx context.Context) error {
	asked := time.Now()
	info, err := r.info(ctx)
	if err != nil {
		return err
	}
	if info.Created.UnixNano() != r.given.created || info.State.LastSeq < r.given.seq {
		return fmt.Errorf("the stream %s has changed under its reader", r.Stream) // The next session finds out how.
	}
	r.silences++
	if end := info.State; end.LastSeq > r.seen {
		if more, err := r.hasMore(ctx, r.seen); err != nil || more {
			if err == nil && r.silences > mostSilences {
				err = fmt.Errorf("the stream %s has messages, and its consumer gives none", r.Stream)
			}
			return err
		}
		// Its start is asked for afterwards, since a trim would also leave nothing.
		if info, err = r.info(ctx); err != nil {
			return err
		}
		if first := info.State.FirstSeq; r.isBegun && r.given.seq < end.LastSeq && r.given.seq+1 < first {
			return r.trimmed(r.given.seq+1, first)
		}
		if r.seen = end.LastSeq; end.LastSeq > r.given.seq {
			r.given.seq, r.given.stored = end.LastSeq, end.LastTime.UnixNano()
		}
	}
	r.isBegun, r.silences = true, 0
	return r.out.CaughtUp(r.given.String(), asked)
}
