package stream

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/nats-io/nats.go/jetstream"
)

const (
	// MinBytes is the smallest size limit that costar gives a stream.
	MinBytes = 64 << 10
	// assumedQuota is the quota assumed for an account that requires size limits but has no
	// quota.
	assumedQuota = 8 << 30
)

// The JetStream errors that a limit of the account or the server causes.
const (
	codeNoPeers       jetstream.ErrorCode = 10005
	codeMaxConsumers  jetstream.ErrorCode = 10026
	codeMaxStreams    jetstream.ErrorCode = 10027
	codeNoStorage     jetstream.ErrorCode = 10047
	codeInvalidConfig jetstream.ErrorCode = 10052
	codeOverlap       jetstream.ErrorCode = 10065
	codeStreamTooBig  jetstream.ErrorCode = 10122
)

// A Quota is what the NATS account allows a new stream to store.
type Quota struct {
	// SizeRequired is set if each stream must state its size.
	SizeRequired bool

	limited bool
	free    int64 // bytes, for each replica
	largest int64 // the largest size of one stream, or 0 for any
}

// Quota asks for the account's limits on a stream with the given number of replicas.
func (s Stream) Quota(ctx context.Context, replicas int) (Quota, error) {
	info, err := s.JS.AccountInfo(ctx)
	if err != nil {
		return Quota{}, fmt.Errorf("ask for the limits of the NATS account: %w", err)
	}
	copies := int64(max(replicas, 1))
	tier, tiered := info.Tiers[fmt.Sprint("R", copies)]
	// A tiered quota counts a stream once, while a plain quota counts every replica.
	free := tier.Limits.MaxStore - max(int64(tier.Store)/copies, int64(tier.ReservedStore))
	if !tiered {
		tier = info.Tier
		free = (tier.Limits.MaxStore - int64(max(tier.Store, tier.ReservedStore))) / copies
	}
	q := Quota{SizeRequired: tier.Limits.MaxBytesRequired, limited: true, free: free, largest: tier.Limits.StoreMaxStreamBytes}
	if tier.Limits.MaxStore <= 0 {
		q.limited, q.free = q.SizeRequired, assumedQuota
	}
	return q, nil
}

// Share returns the size limit for a stream that may take the given number of eighths of the
// free space, or 0 if the account sets no limit.
func (q Quota) Share(eighths int64) int64 {
	if !q.limited {
		return 0
	}
	size := max(q.free/8*eighths, MinBytes)
	if q.largest > 0 {
		return min(size, q.largest)
	}
	return size
}

// SizeWith returns the size limit for a stream that is to have the given number of replicas.
// That is normally its present limit.
//
// If the added replicas would take more than half of the remaining quota, the limit is
// lowered so that all replicas together take the space of the old ones.
func (s Stream) SizeWith(ctx context.Context, info *jetstream.StreamInfo, replicas int) (int64, error) {
	size, had := info.Config.MaxBytes, info.Config.Replicas
	if size <= 0 || replicas <= had {
		return size, nil
	}
	quota, err := s.Quota(ctx, replicas)
	shared := size / int64(replicas) * int64(had)
	if quota.limited && size-shared > quota.free/2 && shared >= MinBytes && MayLower(info, shared) {
		return shared, nil
	}
	return size, err
}

// MayLower reports whether it is safe to lower the stream's limit to size: the stream must
// hold less than half of that. To meet a lowered limit, the server deletes the oldest
// messages, even with DiscardNew.
func MayLower(info *jetstream.StreamInfo, size int64) bool { return size/2 > int64(info.State.Bytes) }

// Fit calls create with size, and halves the size for as long as the server lacks the space. A
// server can have less space than its account's quota, and does not say how much.
func Fit(size int64, create func(size int64) error) error {
	for {
		err := create(size)
		size /= 2
		if !LacksRoom(err) || size < MinBytes {
			return err
		}
	}
}

// LacksRoom reports whether the server or the account cannot give a stream the size that was asked for.
func LacksRoom(err error) bool {
	code := errorCode(err)
	return code == codeNoStorage || code == codeNoPeers && strings.Contains(err.Error(), "insufficient storage")
}

// isFull reports whether a stream refused a message because it has reached its size limit.
func isFull(err error) bool {
	return errorCode(err) == codeStoreFailed && strings.Contains(err.Error(), "maximum bytes")
}

func errorCode(err error) jetstream.ErrorCode {
	if answer, ok := errors.AsType[*jetstream.APIError](err); ok {
		return answer.ErrorCode
	}
	return 0
}

// NameLimit adds advice to a JetStream error, naming the limit or setting that caused it.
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
