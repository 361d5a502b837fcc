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

// maxEmptyRounds is how many rounds in a row may be empty although the stream has more
// messages. After that the consumer counts as stuck, and the session starts again.
const maxEmptyRounds = 20

// A reader maps the messages of a cursor, and sends the changes to the sink.
//
// It normally starts just after the relation's position. If a message turns out to depend
// on an earlier one, it starts again from the beginning of the stream, once. Up to the
// position it then only lets the mapper learn from the messages, and sends nothing.
type reader struct {
	*cursor
	out      *follow.Sink
	plan     *mapping.Plan
	mapper   *mapping.Mapper
	batch    mapping.Batch
	isLegacy bool // see [follow.Start.LegacySpelling]

	sent position // the position that the relation has reached
	// hasPosition is true once the relation has a position. From then on, no message
	// after it may be missed.
	hasPosition bool
	lastRead    uint64 // less than sent.seq while the reader replays history
	// hasHistory is true if the mapper sees the stream from its first remaining message.
	hasHistory bool

	endAtStart  uint64 // the stream's last sequence when the cursor was opened
	emptyRounds int
}

// Read implements [follow.Session].
func (s *session) Read(ctx context.Context, from follow.Start, out *follow.Sink) (err error) {
	r := &reader{out: out, isLegacy: from.LegacySpelling, hasPosition: from.Position != "", hasHistory: from.Position == ""}
	if r.hasPosition {
		r.sent, err = parsePosition(from.Position)
		if err != nil {
			return err
		}
	}
	options := s.Mapping
	options.LegacySpelling = from.LegacySpelling
	r.plan, err = options.BindJSON()
	if err != nil {
		return err
	}
	return s.haltIfDenied(ctx, func(ctx context.Context) error {
		err := r.readAfter(ctx, s, r.sent.seq)
		if errors.Is(err, errNeedsHistory) {
			s.Log.Info("reading the stream again from its start, because a change event depends on an earlier one")
			r.hasHistory = true
			err = r.readAfter(ctx, s, 0)
		}
		return err
	})
}

// readAfter reads the messages after a sequence, until it fails or ctx ends.
func (r *reader) readAfter(ctx context.Context, s *session, seq uint64) (err error) {
	r.cursor, err = s.openCursor(ctx, seq+1)
	if err != nil {
		return err
	}
	defer r.close()
	r.lastRead = seq
	r.resetMapper()
	// Deleting a stream deletes its consumers. So a check that is made after creating the
	// consumer holds for every message that the consumer delivers.
	info, err := r.info(ctx)
	if err == nil && r.hasPosition {
		err = r.verify(ctx, r.sent, info)
	}
	if err != nil {
		return err
	}
	if first := info.State.FirstSeq; !r.hasPosition && first > 1 {
		r.Log.Info("the stream's earlier messages are gone", zap.Uint64("first", first))
	}
	r.sent.created, r.endAtStart = info.Created.UnixNano(), info.State.LastSeq
	for {
		round, err := r.next(ctx)
		if err != nil {
			return err
		}
		if len(round) > 0 {
			r.emptyRounds = 0
			err = r.sendRound(ctx, round)
		} else {
			r.emptyRounds++
			err = r.advanceWhileIdle(ctx)
		}
		if err != nil {
			return err
		}
	}
}

// resetMapper starts a mapper that remembers no earlier rows.
func (r *reader) resetMapper() {
	r.mapper = r.plan.NewMapper()
	r.mapper.SeenTables = r.sent.tables
}

// sendRound maps a round of messages, and commits them as one transaction.
func (r *reader) sendRound(ctx context.Context, round []message) error {
	received := time.Now()
	round, err := r.checkGaps(ctx, round)
	if err != nil {
		return err
	}
	for _, m := range round {
		isNew := m.seq > r.sent.seq
		if err := r.process(m, isNew); err != nil {
			return err
		}
		r.lastRead = m.seq
		if isNew {
			r.sent.seq, r.sent.stored, r.sent.tables = m.seq, m.stored.UnixNano(), r.mapper.SeenTables
			r.hasPosition = true
		}
	}
	switch {
	case len(round) == 0 || r.lastRead < r.sent.seq:
		return nil
	case r.lastRead < r.endAtStart:
		return r.out.Commit(r.sent.String(), round[len(round)-1].stored)
	case r.pending > 0:
		return r.out.CaughtUp(r.sent.String(), round[len(round)-1].stored)
	}
	return r.out.CaughtUp(r.sent.String(), received)
}

// checkGaps checks the gaps in a round's sequence numbers. Messages on other subjects leave
// harmless gaps. A gap before the stream's first message means that messages were trimmed,
// which is an error if the relation still needed them. Otherwise the messages before the gap
// are dropped from the round, since the trimmed ones may have made them out of date.
func (r *reader) checkGaps(ctx context.Context, round []message) ([]message, error) {
	if round[len(round)-1].seq-r.lastRead == uint64(len(round)) {
		return round, nil
	}
	info, err := r.info(ctx)
	if err != nil {
		return nil, err
	}
	first, previous, start := info.State.FirstSeq, r.lastRead, 0
	for i, m := range round {
		if gap := previous + 1; gap < m.seq && gap < first {
			if needed := max(gap, r.sent.seq+1); r.hasPosition && needed < min(m.seq, first) {
				return nil, r.trimmedError(needed, first)
			}
			r.resetMapper()
			start = i
		}
		previous = m.seq
	}
	return round[start:], nil
}

func (r *reader) trimmedError(needed, first uint64) error {
	return follow.Resyncf("the stream %s was trimmed: it begins at message %d, and the relation has yet to see %d", r.Stream, first, needed)
}

// advanceWhileIdle moves the position to the end of the stream, if no message up to there
// is on a followed subject. Otherwise traffic on other subjects would eventually trim the
// stream past the position.
func (r *reader) advanceWhileIdle(ctx context.Context) error {
	asked := time.Now()
	info, err := r.info(ctx)
	if err != nil {
		return err
	}
	if info.Created.UnixNano() != r.sent.created || info.State.LastSeq < r.sent.seq {
		return fmt.Errorf("the stream %s was replaced or restored while it was being read", r.Stream) // The next session finds out which.
	}
	if end := info.State; end.LastSeq > r.lastRead {
		more, err := r.hasMessageAfter(ctx, r.lastRead)
		if more && r.emptyRounds > maxEmptyRounds {
			return fmt.Errorf("the stream %s has messages, and its consumer delivers none", r.Stream)
		}
		if err != nil || more {
			return err
		}
		// The lookup may have found no message because the stream was trimmed, so the stream's first
		// sequence must be read after the lookup.
		info, err = r.info(ctx)
		if err != nil {
			return err
		}
		if first := info.State.FirstSeq; r.hasPosition && r.sent.seq < end.LastSeq && r.sent.seq+1 < first {
			return r.trimmedError(r.sent.seq+1, first)
		}
		r.lastRead = end.LastSeq
		if end.LastSeq > r.sent.seq {
			r.sent.seq, r.sent.stored = end.LastSeq, end.LastTime.UnixNano()
		}
	}
	r.hasPosition, r.emptyRounds = true, 0
	return r.out.CaughtUp(r.sent.String(), asked)
}
