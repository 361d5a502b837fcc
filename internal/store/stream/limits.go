package stream

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/nats-io/nats.go/jetstream"
)

const (
	// LeastBytes is the smallest size that is asked for a stream.
	LeastBytes = 64 << 10
	// assumedRoom stands in for the quota of an account that demands sizes but has none.
	assumedRoom = 8 << 30
)

// The JetStream errors by which a limit of the account or the server shows.
const (
	codeNoPeers       jetstream.ErrorCode = 10005
	codeMaxConsumers  jetstream.ErrorCode = 10026
	codeMaxStreams    jetstream.ErrorCode = 10027
	codeNoStorage     jetstream.ErrorCode = 10047
	codeInvalidConfig jetstream.ErrorCode = 10052
	codeOverlap       jetstream.ErrorCode = 10065
	codeStreamTooBig  jetstream.ErrorCode = 10122
)

// Quota is what the account lets a new stream store.
type Quota struct {
	// SizeRequired is set if each stream must state its size.
	SizeRequired bool

	limited bool
	free    int64 // for each replica
	largest int64 // size of one stream, if above 0
}

// Quota asks for the account's limits on a stream with so many replicas.
func (s Stream) Quota(ctx context.Context, replicas int) (Quota, error) {
	info, err := s.JS.AccountInfo(ctx)
	if err != nil {
		return Quota{}, fmt.Errorf("ask for the limits of the NATS account: %w", err)
	}
	copies := int64(max(replicas, 1))
	tier, tiered := info.Tiers[fmt.Sprint("R", copies)]
	// A tier's quota counts a stream once, and a plain one counts every replica.
	free := tier.Limits.MaxStore - max(int64(tier.Store)/copies, int64(tier.ReservedStore))
	if !tiered {
		tier = info.Tier
		free = (tier.Limits.MaxStore - int64(max(tier.Store, tier.ReservedStore))) / copies
	}
	q := Quota{SizeRequired: tier.Limits.MaxBytesRequired, limited: true, free: free, largest: tier.Limits.StoreMaxStreamBytes}
	if tier.Limits.MaxStore <= 0 {
		q.limited, q.free = q.SizeRequired, assumedRoom
	}
	return q, nil
}

// Share returns the size of a stream that takes so many eighths of the free
// room, or 0 if the account sets no limit.
func (q Quota) Share(eighths int64) int64 {
	if !q.limited {
		return 0
	}
	size := max(q.free/8*eighths, LeastBytes)
	if q.largest > 0 {
		return min(size, q.largest)
	}
	return size
}

// SizeWith returns the limit for a stream that is to have so many replicas. If new copies
// would take over half of what the quota has left, all of them share the room of the old ones.
func (s Stream) SizeWith(ctx context.Context, info *jetstream.StreamInfo, replicas int) (int64, error) {
	size, had := info.Config.MaxBytes, info.Config.Replicas
	if size <= 0 || replicas <= had {
		return size, nil
	}
	quota, err := s.Quota(ctx, replicas)
	shared := size / int64(replicas) * int64(had)
	if quota.limited && size-shared > quota.free/2 && shared >= LeastBytes && MayLower(info, shared) {
		return shared, nil
	}
	return size, err
}

// MayLower reports whether a stream is far from holding size. The server drops
// the oldest messages to meet a lowered limit, even with DiscardNew.
func MayLower(info *jetstream.StreamInfo, size int64) bool { return size/2 > int64(info.State.Bytes) }

// Fit calls create with size, and with ever smaller ones while the server lacks
// the room. A server can have less than its account's quota, and does not say so.
func Fit(size int64, create func(size int64) error) error {
	for {
		err := create(size)
		if size /= 2; !LacksRoom(err) || size < LeastBytes {
			return err
		}
	}
}

// LacksRoom reports whether the server or the account cannot give a stream the size that was asked for.
func LacksRoom(err error) bool {
	code := errorCode(err)
	return code == codeNoStorage || code == codeNoPeers && strings.Contains(err.Error(), "insufficient storage")
}

// isFull reports whether a stream has refused a message for its own size.
func isFull(err error) bool {
	return errorCode(err) == codeStoreFailed && strings.Contains(err.Error(), "maximum bytes")
}

func errorCode(err error) jetstream.ErrorCode {
	if answer, ok := errors.AsType[*jetstream.APIError](err); ok {
		return answer.ErrorCode
	}
	return 0
}

// NameLimit adds to a refusal of JetStream the setting that is behind it.
func NameLimit(err error) error {
	var advice string
	switch code := errorCode(err); {
	case LacksRoom(err):
		advice = "raise max_file of the NATS account or server, or lower --max-stream-bytes"
	case code == codeNoPeers:
		advice = "check that as many NATS nodes with JetStream are up as --replicas says"
	case code == codeOverlap:
		advice = "choose a --prefix whose subjects no other stream captures"
	case code == codeStreamTooBig:
		advice = "lower --max-stream-bytes to the NATS account's disk_max_stream_bytes"
	case code == codeMaxStreams:
		advice = "raise the NATS account's max_streams: costar needs three"
	case code == codeMaxConsumers:
		advice = "raise the NATS account's max_consumers: each daemon needs one"
	case code == codeInvalidConfig && strings.Contains(err.Error(), "duplicates window"):
		advice = "lower --dedupe-window to the NATS server's duplicate_window"
	case code == codeAccountFull, code == codeServerFull:
		advice = "raise max_file of the NATS account or server"
	case isFull(err):
		advice = "raise the max_bytes of the bucket's stream with `nats stream edit`"
	default:
		return err
	}
	return fmt.Errorf("%w; %s", err, advice)
}
