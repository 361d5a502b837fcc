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

// An Info describes what a stream held at one moment.
type Info struct {
	Identity    string
	First, Last uint64    // First is Last+1 if the stream is empty
	Now         time.Time // by the broker's clock

	prefix  Prefix
	js      jetstream.JetStream
	handle  jetstream.Stream
	raw     *jetstream.StreamInfo
	lastGap uint64 // the highest sequence that is missing between First and Last, or 0
}

// Info asks the broker what the stream holds.
func (s Stream) Info(ctx context.Context) (*Info, error) { return s.fetchInfo(ctx, false) }

// Inspect is like [Stream.Info], but also fetches the broker's own report of lost messages,
// which takes a second request.
func (s Stream) Inspect(ctx context.Context) (*Info, error) { return s.fetchInfo(ctx, true) }

func (s Stream) fetchInfo(ctx context.Context, details bool) (*Info, error) {
	handle, err := s.open(ctx)
	if err != nil {
		return nil, err
	}
	raw := handle.CachedInfo()
	if details || raw.State.NumDeleted > 0 {
		raw, err = handle.Info(ctx, jetstream.WithDeletedDetails(true))
		if err != nil {
			return nil, fmt.Errorf("list the gaps of the stream %s: %w", s.Prefix.Name(), err)
		}
	}
	// Without a leader any node answers, even one that is behind.
	if raw.Cluster != nil && raw.Config.Replicas > 1 && raw.Cluster.Leader == "" {
		return nil, fmt.Errorf("the stream %s has no leader", s.Prefix.Name())
	}
	info := &Info{
		Identity: raw.Config.Metadata[identityKey],
		First:    max(raw.State.FirstSeq, 1),
		Last:     raw.State.LastSeq,
		Now:      raw.TimeStamp,
		prefix:   s.Prefix,
		js:       s.JS,
		handle:   handle,
		raw:      raw,
	}
	if len(raw.State.Deleted) > 0 {
		info.lastGap = slices.Max(raw.State.Deleted)
	}
	return info, nil
}

// Limited reports whether the stream has a size limit.
func (info *Info) Limited() bool { return info.raw.Config.MaxBytes > 0 }

// Size returns the bytes that the stream holds, and its size limit, which is 0 if it has none.
func (info *Info) Size() (bytes, limit int64) {
	return int64(info.raw.State.Bytes), max(info.raw.Config.MaxBytes, 0)
}

// HalfFull reports whether the stream is at least half full. A stream without a size limit is
// measured against share, unless that is 0.
func (info *Info) HalfFull(share int64) bool {
	config, state := info.raw.Config, info.raw.State
	if info.Limited() {
		share = config.MaxBytes
	}
	return share > 0 && state.Bytes >= uint64(share)/2 ||
		config.MaxMsgs > 0 && state.Msgs >= uint64(config.MaxMsgs)/2
}

// Covers returns a [*DiscontinuityError] unless the stream has every sequence after m. It sends no
// request, and so cannot detect that sequences were reused.
func (info *Info) Covers(m Mark) error {
	// A stream that was recreated with a copy of the old metadata has the old identity, but
	// all its messages are newer than m.
	recreated := m.Seq > 0 && (info.Last == 0 || info.First == 1 && info.raw.State.FirstTime.UnixNano() > m.Time)
	switch {
	case info.Identity != m.Stream:
		return info.discontinuity(Replaced, "was replaced: its metadata has %s=%q, not %q", identityKey, info.Identity, m.Stream)
	case recreated:
		return info.discontinuity(Replaced, "was replaced: it has none of the messages up to sequence %d", m.Seq)
	case info.Last < m.Seq:
		return info.discontinuity(Truncated, "has lost sequences %d to %d", info.Last+1, m.Seq)
	case info.First > m.Seq+1:
		return info.discontinuity(Gap, "lacks sequences %d to %d", m.Seq+1, info.First-1)
	case info.lastGap > m.Seq:
		return info.discontinuity(Gap, "lacks sequence %d", info.lastGap)
	}
	return nil
}

// Continues is like [Info.Covers], but also checks that the message at m still has the time
// stamp in m, if the stream still holds that message.
func (info *Info) Continues(ctx context.Context, m Mark) error {
	if err := info.Covers(m); err != nil || m.Seq < info.First {
		return err
	}
	// If the message is gone along with later ones, reading those will show the gap.
	stamp, _, err := info.timestamp(ctx, m)
	if stamp != 0 && stamp != m.Time {
		return info.discontinuity(Truncated, "went back in time: sequence %d is now another message", m.Seq)
	}
	return err
}

// timestamp returns the timestamp of the message at m, or 0 if the message or its timestamp cannot
// be read.
func (info *Info) timestamp(ctx context.Context, m Mark) (stamp int64, found bool, err error) {
	stored, err := info.storedAt(ctx, m)
	switch {
	case errors.Is(err, jetstream.ErrMsgNotFound):
		return 0, false, nil
	case errors.Is(err, nats.ErrBadHeaderMsg):
		// The NATS client returns no timestamp for a message with malformed headers.
		// One such message from a producer must not make every later start fail.
		return 0, true, nil
	case err != nil:
		return 0, false, fmt.Errorf("read sequence %d of the stream %s: %w", m.Seq, info.prefix.Name(), err)
	}
	return stored.UnixNano(), true, nil
}

// End returns the mark of the last message, or one at sequence 0 if the stream is empty.
func (info *Info) End() Mark {
	if info.raw.State.Msgs == 0 || info.lastGap == info.Last {
		return Mark{Stream: info.Identity}
	}
	return Mark{info.Identity, info.Last, info.raw.State.LastTime.UnixNano()}
}

func (info *Info) discontinuity(kind Kind, format string, args ...any) error {
	return &DiscontinuityError{kind, "the stream " + info.prefix.Name() + " " + fmt.Sprintf(format, args...), info.prefix}
}

// BeginsWithControl reports whether the message at sequence 1 still exists and is a control message of this kind.
func (info *Info) BeginsWithControl(ctx context.Context, kind string) (bool, error) {
	first, err := info.handle.GetMsg(ctx, 1)
	if errors.Is(err, jetstream.ErrMsgNotFound) {
		return false, nil
	}
	if err != nil {
		return false, fmt.Errorf("read sequence 1 of the stream %s: %w", info.prefix.Name(), err)
	}
	return first.Subject == info.prefix.Control(kind), nil
}
