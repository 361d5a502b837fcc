// Package feedlog looks after the JetStream stream that holds the lines of all
// feeds, each on a subject of its own. The stream is made for the first feed.
//
// A message is stored only if its writer has named the one before it on the
// subject. That is the fence: a writer that has been overtaken stores nothing.
// Nothing here needs a consumer, of which an account may have none to spare.
package feedlog

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"math"
	"reflect"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/costar-db/costar/internal/store/stream"
)

// identityKey is not that of a stream of events, so neither is ever taken for the other.
const identityKey = "costar_feeds_id"

const (
	// MinRetention is the shortest time for which lines can be kept.
	MinRetention = time.Second
	// askTimeout bounds each question to the broker.
	askTimeout = 5 * time.Second
	// eighths is the stream's share of what a quota has left. Checkpoints need the rest.
	eighths = 2
)

// Log is a handle on the stream, which need not exist.
type Log struct {
	JS     jetstream.JetStream
	Prefix stream.Prefix

	// Replicas is only ever raised.
	Replicas  int
	Retention time.Duration
	// MaxBytes is the size at which feeds wait. With 0 the stream keeps the limit
	// that it has, and a new one gets DefaultBytes or else a share of the account's quota.
	MaxBytes, DefaultBytes int64
}

// Name returns the name of a deployment's stream of lines.
func Name(p stream.Prefix) string { return p.Name() + "_FEEDS" }

// Subject returns the subject of a feed's lines.
func Subject(p stream.Prefix, feed string) string { return string(p) + ".feeds." + feed }

// Opened is the stream as it was found.
type Opened struct {
	Identity string
	// End is the sequence of the last message of any feed.
	End uint64

	log    *Log
	handle jetstream.Stream
}

// Share returns a size of message of which the stream has room for many.
func (o *Opened) Share() int {
	if size := o.handle.CachedInfo().Config.MaxBytes; size > 0 {
		return int(min(size/16, math.MaxInt32))
	}
	return math.MaxInt32
}

// Open finds the stream. If there is none, the error is [jetstream.ErrStreamNotFound].
func (l *Log) Open(ctx context.Context) (*Opened, error) {
	ctx, cancel := context.WithTimeout(ctx, askTimeout)
	defer cancel()
	handle, err := l.JS.Stream(ctx, Name(l.Prefix))
	if err != nil {
		return nil, fmt.Errorf("look up the stream %s: %w", Name(l.Prefix), err)
	}
	info := handle.CachedInfo()
	switch {
	case info.Config.Metadata[identityKey] == "":
		return nil, fmt.Errorf("the stream %s is one that costar did not make: remove it, or choose another --prefix", Name(l.Prefix))
	case info.Cluster != nil && info.Config.Replicas > 1 && info.Cluster.Leader == "":
		return nil, fmt.Errorf("the stream %s has no leader", Name(l.Prefix))
	}
	return &Opened{Identity: info.Config.Metadata[identityKey], End: info.State.LastSeq, log: l, handle: handle}, nil
}

// Ensure is [Log.Open] that makes the stream if need be, and gives it its settings.
func (l *Log) Ensure(ctx context.Context) (*Opened, error) {
	ctx, cancel := context.WithTimeout(ctx, 2*askTimeout)
	defer cancel()
	o, err := l.Open(ctx)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		if err := l.create(ctx); err != nil && !errors.Is(err, jetstream.ErrStreamNameAlreadyInUse) {
			return nil, fmt.Errorf("create the stream %s: %w", Name(l.Prefix), nameLimit(err))
		}
		o, err = l.Open(ctx)
	}
	if err != nil {
		return nil, err
	}
	info := o.handle.CachedInfo()
	config := info.Config
	config.MaxAge, config.Replicas = l.Retention, max(config.Replicas, l.Replicas)
	config.Duplicates = min(config.Duplicates, config.MaxAge)
	if config.MaxBytes, err = (stream.Stream{JS: l.JS, Prefix: l.Prefix}).SizeWith(ctx, info, l.Replicas); err != nil {
		return nil, err
	}
	if raised := config.MaxBytes > 0 && l.MaxBytes > config.MaxBytes; raised || stream.MayLower(info, l.MaxBytes) {
		config.MaxBytes = l.MaxBytes
	}
	if !reflect.DeepEqual(config, info.Config) {
		if _, err := l.JS.UpdateStream(ctx, config); err != nil {
			return nil, fmt.Errorf("update the stream %s: %w", Name(l.Prefix), nameLimit(err))
		}
	}
	return o, nil
}

func (l *Log) create(ctx context.Context) error {
	config := jetstream.StreamConfig{
		Name:        Name(l.Prefix),
		Description: "The lines of costar's feeds",
		Subjects:    []string{Subject(l.Prefix, ">")},
		Storage:     jetstream.FileStorage,
		Retention:   jetstream.LimitsPolicy,
		Discard:     jetstream.DiscardNew,
		DenyDelete:  true,
		MaxAge:      l.Retention,
		Duplicates:  MinRetention, // No message has an id.
		Replicas:    l.Replicas,
		Metadata:    map[string]string{identityKey: rand.Text()},
	}
	create := func(size int64) error {
		config.MaxBytes = size
		_, err := l.JS.CreateStream(ctx, config)
		return err
	}
	if l.MaxBytes != 0 {
		return create(l.MaxBytes)
	}
	quota, err := stream.Stream{JS: l.JS, Prefix: l.Prefix}.Quota(ctx, l.Replicas)
	if err != nil {
		return err
	}
	share := cmp.Or(l.DefaultBytes, quota.Share(eighths))
	if err := stream.Fit(share, create); err != nil || config.MaxBytes == share {
		return err
	}
	config.MaxBytes /= 2 // It has taken most of what the server had.
	_, err = l.JS.UpdateStream(ctx, config)
	return err
}

// The JetStream errors that need other advice for this stream than for that of events.
const (
	codeMaxStreams   jetstream.ErrorCode = 10027
	codeStreamTooBig jetstream.ErrorCode = 10122
)

func nameLimit(err error) error {
	switch code := errorCode(err); {
	case stream.LacksRoom(err), code == codeStreamTooBig:
		return fmt.Errorf("%w; raise the limits of the NATS account or server, or lower --max-feed-bytes", err)
	case code == codeMaxStreams:
		return fmt.Errorf("%w; raise the NATS account's max_streams: with feeds costar needs four", err)
	}
	return stream.NameLimit(err)
}

func errorCode(err error) jetstream.ErrorCode {
	if answer, ok := errors.AsType[*jetstream.APIError](err); ok {
		return answer.ErrorCode
	}
	return 0
}
