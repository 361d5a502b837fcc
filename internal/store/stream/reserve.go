package stream

import (
	"context"
	"errors"
	"maps"
	"strconv"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// A full stream refuses every message, including the one that would make room: a
// daemon that is out of memory cannot apply and trim its backlog until a message that drops a
// relation is stored after that backlog. NATS cannot set space aside for some subjects, so
// costar raises the stream's size limit by a small step when it must store such a message. The
// total increase is called the reserve. It is bounded, because other producers can fill the
// added space too.
//
// Lowering a limit makes NATS delete the oldest messages, and an update replaces
// the whole configuration. Two rules keep a late update from lowering the limit:
// daemons that read the same limit compute the same next one, and each step waits
// for stepInterval after the one before, which is far longer than an update takes.

// Priority says how much of the reserve a message may use when the stream is full.
type Priority int64

const (
	// Ordinary messages are refused by a full stream.
	Ordinary Priority = iota
	// Maintenance messages, which a daemon sends by itself, may use the first half of the reserve.
	Maintenance
	// Operator messages, such as a drop, may use the whole reserve.
	Operator
)

const (
	// halfReserve is half of the maximum total increase of the limit.
	halfReserve = 8 << 20
	// reserveStep is how much the limit is raised at a time.
	reserveStep = 256 << 10
	// stepInterval is the shortest time between two steps.
	stepInterval = 2 * time.Second
)

// While the limit is raised, the stream's metadata holds the configured limit, and
// the broker's time at the last step in Unix nanoseconds.
const (
	configuredLimitKey = "costar_max_bytes"
	raisedAtKey        = "costar_raised_at"
)

var errReserveUsedUp = errors.New("the stream's reserve is used up")

// metadataInt returns a number from the stream's metadata, or 0 if there is none.
func metadataInt(config jetstream.StreamConfig, key string) int64 {
	n, _ := strconv.ParseInt(config.Metadata[key], 10, 64)
	return n
}

// raiseLimit raises the limit of a full stream by one step. It reports false if the last step is too recent.
func (s Stream) raiseLimit(ctx context.Context, priority Priority) (raised bool, err error) {
	ctx, cancel := context.WithTimeout(ctx, stepInterval/4)
	defer cancel()
	info, err := s.Info(ctx)
	if err != nil {
		return false, err
	}
	config := info.raw.Config
	configured := metadataInt(config, configuredLimitKey)
	if configured == 0 {
		configured = config.MaxBytes
	}
	if !info.Limited() || config.MaxBytes+reserveStep > configured+int64(priority)*halfReserve {
		return false, errReserveUsedUp
	}
	if info.Now.Sub(time.Unix(0, metadataInt(config, raisedAtKey))) < stepInterval {
		return false, nil
	}
	config.MaxBytes += reserveStep
	config.Metadata = maps.Clone(config.Metadata)
	config.Metadata[configuredLimitKey] = strconv.FormatInt(configured, 10)
	config.Metadata[raisedAtKey] = strconv.FormatInt(info.Now.UnixNano(), 10)
	_, err = s.JS.UpdateStream(ctx, config)
	return err == nil, err
}

// RestoreLimit gives the stream its configured limit back, if that was raised and
// the stream has since been trimmed far enough to make lowering it safe.
func (info *Info) RestoreLimit(ctx context.Context) error {
	configured := metadataInt(info.raw.Config, configuredLimitKey)
	if configured == 0 || !MayLower(info.raw, configured) {
		return nil
	}
	_, err := info.js.UpdateStream(ctx, withLimit(info.raw.Config, configured))
	return err
}

// withLimit returns the configuration with a new size limit and an unused reserve.
func withLimit(config jetstream.StreamConfig, maxBytes int64) jetstream.StreamConfig {
	config.MaxBytes = maxBytes
	config.Metadata = maps.Clone(config.Metadata)
	delete(config.Metadata, configuredLimitKey)
	delete(config.Metadata, raisedAtKey)
	return config
}
