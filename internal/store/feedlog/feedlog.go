// Package feedlog manages the JetStream stream that holds the output lines of all feeds. Each
// feed has a subject of its own. The stream is created when the first feed is added.
//
// Appends are fenced. A message is stored only if its writer names the position of
// the last message on the subject, so a writer that has been overtaken stores nothing.
// Messages are read one at a time, without a JetStream consumer, because an account
// may have no consumer to spare.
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

// identityKey names the metadata that holds the stream's random identity. A stream of
// events has another key, so neither kind of stream can be mistaken for the other.
const identityKey = "costar_feeds_id"

const (
	// MinRetention is the shortest time for which lines can be kept.
	MinRetention = time.Second
	// requestTimeout bounds each request to the broker.
	requestTimeout = 5 * time.Second
	// quotaEighths is the stream's share, in eighths, of the account's unused quota. Checkpoints need the rest.
	quotaEighths = 2
)

// Log is a handle on the stream, which need not exist.
type Log struct {
	JS     jetstream.JetStream
	Prefix stream.Prefix

	// Replicas is a minimum. A stream that has more keeps them.
	Replicas  int
	Retention time.Duration
	// MaxBytes is the stream's size limit. Feeds wait while the stream is full. If it is 0, the
	// stream keeps the limit that it has, and a new one gets DefaultBytes or else a share of the
	// account's quota.
	MaxBytes, DefaultBytes int64
}

// Name returns the name of a deployment's stream of lines.
func Name(p stream.Prefix) string { return p.Name() + "_FEEDS" }

// Subject returns the subject of a feed's lines.
func (l *Log) Subject(feed string) string { return string(l.Prefix) + ".feeds." + feed }

// Name returns the name of the stream.
func (l *Log) Name() string { return Name(l.Prefix) }

// Opened describes the stream at the time when it was opened, and reads its current messages.
type Opened struct {
	Reader
	// Identity changes if the stream is deleted and created again.
	Identity string
	// End is the sequence of the last message of any feed.
	End uint64
	// MessageLimit is a message size that is small enough for the stream to hold at least 16 such
	// messages.
	MessageLimit int

	info *jetstream.StreamInfo
}

func messageLimit(info *jetstream.StreamInfo) int {
	if size := info.Config.MaxBytes; size > 0 {
		return int(min(size/16, math.MaxInt32))
	}
	return math.MaxInt32
}

// Open finds the stream. If there is none, the error is [jetstream.ErrStreamNotFound].
func (l *Log) Open(ctx context.Context) (*Opened, error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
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
	return &Opened{
		Reader: streamReader{l, handle}, Identity: info.Config.Metadata[identityKey],
		End: info.State.LastSeq, MessageLimit: messageLimit(info), info: info,
	}, nil
}

// Ensure is like [Log.Open], but creates the stream if it does not exist, and brings its settings up to date.
func (l *Log) Ensure(ctx context.Context) (*Opened, error) {
	ctx, cancel := context.WithTimeout(ctx, 2*requestTimeout)
	defer cancel()
	o, err := l.Open(ctx)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		if err := l.create(ctx); err != nil && !errors.Is(err, jetstream.ErrStreamNameAlreadyInUse) {
			return nil, fmt.Errorf("create the stream %s: %w", Name(l.Prefix), withAdvice(err))
		}
		o, err = l.Open(ctx)
	}
	if err != nil {
		return nil, err
	}
	info := o.info
	config := info.Config
	config.MaxAge, config.Replicas = l.Retention, max(config.Replicas, l.Replicas)
	config.Duplicates = min(config.Duplicates, config.MaxAge)
	config.MaxBytes, err = stream.Stream{JS: l.JS, Prefix: l.Prefix}.SizeWith(ctx, info, l.Replicas)
	if err != nil {
		return nil, err
	}
	if raised := config.MaxBytes > 0 && l.MaxBytes > config.MaxBytes; raised || stream.MayLower(info, l.MaxBytes) {
		config.MaxBytes = l.MaxBytes
	}
	if !reflect.DeepEqual(config, info.Config) {
		if _, err := l.JS.UpdateStream(ctx, config); err != nil {
			return nil, fmt.Errorf("update the stream %s: %w", Name(l.Prefix), withAdvice(err))
		}
	}
	return o, nil
}

func (l *Log) create(ctx context.Context) error {
	config := jetstream.StreamConfig{
		Name:        Name(l.Prefix),
		Description: "The lines of costar's feeds",
		Subjects:    []string{l.Subject(">")},
		Storage:     jetstream.FileStorage,
		Retention:   jetstream.LimitsPolicy,
		Discard:     jetstream.DiscardNew,
		DenyDelete:  true,
		MaxAge:      l.Retention,
		Duplicates:  MinRetention, // No message has an id, so the shortest window is enough.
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
	share := cmp.Or(l.DefaultBytes, quota.Share(quotaEighths))
	if err := stream.Fit(share, create); err != nil || config.MaxBytes == share {
		return err
	}
	config.MaxBytes /= 2 // The stream had to shrink to fit, so it has taken most of what the server had left.
	_, err = l.JS.UpdateStream(ctx, config)
	return err
}

// These JetStream errors need different advice for this stream than for the stream of events.
const (
	codeMaxStreams   jetstream.ErrorCode = 10027
	codeStreamTooBig jetstream.ErrorCode = 10122
)

// withAdvice adds to an error the name of the limit that has to be raised.
func withAdvice(err error) error {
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
