package stream

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// A Mark is a position in the history of a stream: just after the message with the sequence
// Seq. If the broker loses messages, it reuses their sequences, so Time is needed to tell the
// original message from a later one.
type Mark struct {
	Stream string `json:"stream"` // the stream's identity
	Seq    uint64 `json:"seq"`
	Time   int64  `json:"time"` // the broker's time stamp, in Unix nanoseconds; 0 at sequence 0
}

// An Extent describes what a stream held at one moment.
type Extent struct {
	Identity    string
	First, Last uint64    // First is Last+1 if the stream is empty
	Now         time.Time // by the broker's clock

	prefix  Prefix
	js      jetstream.JetStream
	handle  jetstream.Stream
	info    *jetstream.StreamInfo
	lastGap uint64 // the highest sequence that is missing between First and Last, or 0
}

// Extent asks the broker what the stream holds.
func (s Stream) Extent(ctx context.Context) (*Extent, error) { return s.extent(ctx, false) }

// Inspect is like [Stream.Extent], but also fetches the broker's own report of lost messages,
// which takes a second request.
func (s Stream) Inspect(ctx context.Context) (*Extent, error) { return s.extent(ctx, true) }

func (s Stream) extent(ctx context.Context, details bool) (*Extent, error) {
	handle, err := s.open(ctx)
	if err != nil {
		return nil, err
	}
	info := handle.CachedInfo()
	if details || info.State.NumDeleted > 0 {
		info, err = handle.Info(ctx, jetstream.WithDeletedDetails(true))
		if err != nil {
			return nil, fmt.Errorf("list the gaps of the stream %s: %w", s.Prefix.Name(), err)
		}
	}
	// Without a leader any node answers, even one that is behind.
	if info.Cluster != nil && info.Config.Replicas > 1 && info.Cluster.Leader == "" {
		return nil, fmt.Errorf("the stream %s has no leader", s.Prefix.Name())
	}
	e := &Extent{
		Identity: info.Config.Metadata[identityKey],
		First:    max(info.State.FirstSeq, 1),
		Last:     info.State.LastSeq,
		Now:      info.TimeStamp,
		prefix:   s.Prefix,
		js:       s.JS,
		handle:   handle,
		info:     info,
	}
	if len(info.State.Deleted) > 0 {
		e.lastGap = slices.Max(info.State.Deleted)
	}
	return e, nil
}

// Limited reports whether the stream has a size limit.
func (e *Extent) Limited() bool { return e.info.Config.MaxBytes > 0 }

// Size returns the bytes that the stream holds, and its size limit, which is 0 if it has none.
func (e *Extent) Size() (bytes, limit int64) {
	return int64(e.info.State.Bytes), max(e.info.Config.MaxBytes, 0)
}

// Crowded reports whether the stream is at least half full. A stream without a size limit is
// measured against share, unless that is 0.
func (e *Extent) Crowded(share int64) bool {
	config, state := e.info.Config, e.info.State
	if e.Limited() {
		share = config.MaxBytes
	}
	return share > 0 && state.Bytes >= uint64(share)/2 ||
		config.MaxMsgs > 0 && state.Msgs >= uint64(config.MaxMsgs)/2
}

// Covers returns a [*BreakError] unless the stream has every sequence after m. It sends no
// request, and so cannot detect that sequences were reused.
func (e *Extent) Covers(m Mark) error {
	// A stream that was recreated with a copy of the old metadata has the old identity, but
	// all its messages are newer than m.
	recreated := m.Seq > 0 && (e.Last == 0 || e.First == 1 && e.info.State.FirstTime.UnixNano() > m.Time)
	switch {
	case e.Identity != m.Stream:
		return e.discontinuity(Replaced, "was replaced: its metadata has %s=%q, not %q", identityKey, e.Identity, m.Stream)
	case recreated:
		return e.discontinuity(Replaced, "was replaced: it has none of the messages up to sequence %d", m.Seq)
	case e.Last < m.Seq:
		return e.discontinuity(Rewound, "has lost sequences %d to %d", e.Last+1, m.Seq)
	case e.First > m.Seq+1:
		return e.discontinuity(Hole, "lacks sequences %d to %d", m.Seq+1, e.First-1)
	case e.lastGap > m.Seq:
		return e.discontinuity(Hole, "lacks sequence %d", e.lastGap)
	}
	return nil
}

// Continues is like [Extent.Covers], but also checks that the message at m is the one that m
// was taken after, if the stream still has it.
func (e *Extent) Continues(ctx context.Context, m Mark) error {
	if err := e.Covers(m); err != nil || m.Seq < e.First {
		return err
	}
	// If the message is gone along with later ones, reading those will show the gap.
	stamp, _, err := e.timestamp(ctx, m)
	if stamp != 0 && stamp != m.Time {
		return e.discontinuity(Rewound, "went back in time: sequence %d is now another message", m.Seq)
	}
	return err
}

// timestamp returns the timestamp of the message at m, or 0 if the message or its timestamp cannot
// be read.
func (e *Extent) timestamp(ctx context.Context, m Mark) (stamp int64, found bool, err error) {
	stored, err := e.storedAt(ctx, m)
	switch {
	case errors.Is(err, jetstream.ErrMsgNotFound):
		return 0, false, nil
	case errors.Is(err, nats.ErrBadHeaderMsg):
		// The NATS client returns no timestamp for a message with malformed headers.
		// One such message from a producer must not make every later start fail.
		return 0, true, nil
	case err != nil:
		return 0, false, fmt.Errorf("read sequence %d of the stream %s: %w", m.Seq, e.prefix.Name(), err)
	}
	return stored.UnixNano(), true, nil
}

// End returns the mark of the last message, or one at sequence 0 if the stream is empty.
func (e *Extent) End() Mark {
	if e.info.State.Msgs == 0 || e.lastGap == e.Last {
		return Mark{Stream: e.Identity}
	}
	return Mark{e.Identity, e.Last, e.info.State.LastTime.UnixNano()}
}

func (e *Extent) discontinuity(kind Break, format string, args ...any) error {
	return &BreakError{kind, "the stream " + e.prefix.Name() + " " + fmt.Sprintf(format, args...), e.prefix}
}

// BeginsWithControl reports whether the message at sequence 1 still exists and is a control message of this kind.
func (e *Extent) BeginsWithControl(ctx context.Context, kind string) (bool, error) {
	first, err := e.handle.GetMsg(ctx, 1)
	if errors.Is(err, jetstream.ErrMsgNotFound) {
		return false, nil
	}
	if err != nil {
		return false, fmt.Errorf("read sequence 1 of the stream %s: %w", e.prefix.Name(), err)
	}
	return first.Subject == e.prefix.Control(kind), nil
}
