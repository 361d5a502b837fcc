package stream

import (
	"context"
	"fmt"
	"strconv"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/costar-db/costar/internal/wire/events"
)

// versionKey is the metadata key under which a daemon's JetStream consumer states
// the highest protocol version that the daemon knows.
const versionKey = "costar_version"

// ReaderConfig returns the configuration of the JetStream consumer through which a
// daemon reads the stream, starting at the sequence from.
func ReaderConfig(from uint64) jetstream.ConsumerConfig {
	return jetstream.ConsumerConfig{
		DeliverPolicy:     jetstream.DeliverByStartSequencePolicy,
		OptStartSeq:       from,
		AckPolicy:         jetstream.AckNonePolicy,
		MemoryStorage:     true,
		Replicas:          1,
		InactiveThreshold: ConsumerLife,
		Metadata:          map[string]string{versionKey: strconv.Itoa(int(events.LatestVersion))},
	}
}

// OlderReaders counts the daemons that are reading the stream and do not know the
// newest protocol version. The caller must be reading the stream itself. A daemon that
// was killed is counted for up to [ConsumerLife].
func (s Stream) OlderReaders(ctx context.Context) (int, error) {
	handle, err := s.JS.Stream(ctx, s.Prefix.Name())
	if err != nil {
		return 0, err
	}
	if handle.CachedInfo().State.Consumers <= 1 {
		return 0, nil // The caller is the only reader, so it needs no permission to list consumers.
	}
	older := 0
	consumers := handle.ListConsumers(ctx)
	for info := range consumers.Info() {
		known, _ := strconv.Atoi(info.Config.Metadata[versionKey])
		if isDaemon(info.Config) && known < int(events.LatestVersion) {
			older++
		}
	}
	if err := consumers.Err(); err != nil {
		return 0, fmt.Errorf("list the consumers of the stream %s: %w", s.Prefix.Name(), err)
	}
	return older, nil
}

// ListReadersSubject returns the subject to which [Stream.OlderReaders] publishes.
func (s Stream) ListReadersSubject() string {
	return apiPrefix(s.JS) + "CONSUMER.LIST." + s.Prefix.Name()
}

// isDaemon reports whether a consumer belongs to a costar daemon rather than another program.
// Releases before protocol version 3 set no metadata, so isDaemon compares the settings that all
// releases share.
func isDaemon(c jetstream.ConsumerConfig) bool {
	own := ReaderConfig(0)
	return c.DeliverPolicy == own.DeliverPolicy && c.AckPolicy == own.AckPolicy && c.MemoryStorage &&
		c.InactiveThreshold == own.InactiveThreshold && c.Durable == "" && c.FilterSubject == "" && len(c.FilterSubjects) == 0
}
