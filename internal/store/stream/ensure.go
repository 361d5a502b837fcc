package stream

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// identityKey is where a stream's metadata holds the text that tells it from
// every earlier and later stream of the same name.
const identityKey = "costar_id"

// Settings are the parts of a stream's configuration that an operator chooses.
type Settings struct {
	// Replicas is only ever raised, so a daemon that lacks the flag takes no copies away.
	Replicas int
	// DedupeWindow is how long the stream remembers a Nats-Msg-Id.
	DedupeWindow time.Duration
	// MaxBytes is the size at which the stream refuses messages. 0 leaves it as it is.
	MaxBytes int64
}

// Ensure gives the stream its settings and returns its identity.
//
// known is the identity that the deployment has on record, if any. With one,
// a stream that is missing or foreign is left alone, for its backup to take
// its place. Without, the stream is created, or adopted if someone else made it.
func (s Stream) Ensure(ctx context.Context, known string, want Settings) (identity string, err error) {
	handle, err := s.open(ctx)
	if Broke(err, Missing) {
		if known != "" {
			return known, nil
		}
		handle, err = s.create(ctx, want)
	}
	if err != nil {
		return "", err
	}
	info := handle.CachedInfo()
	if known != "" && info.Config.Metadata[identityKey] != known {
		return known, nil
	}
	if faults := s.unsafeSettings(info.Config); len(faults) > 0 {
		return "", fmt.Errorf("the stream %s could lose events: %s; change it with `nats stream edit`, or choose another --prefix",
			s.Prefix.Name(), strings.Join(faults, ", "))
	}
	config := amend(info, want)
	if !reflect.DeepEqual(config, info.Config) {
		if _, err := s.JS.UpdateStream(ctx, config); err != nil {
			return "", fmt.Errorf("update the stream %s: %w", s.Prefix.Name(), err)
		}
	}
	return config.Metadata[identityKey], nil
}

func (s Stream) subjects() []string { return []string{s.Prefix.Events(">"), s.Prefix.Control(">")} }

func (s Stream) create(ctx context.Context, want Settings) (jetstream.Stream, error) {
	handle, err := s.JS.CreateStream(ctx, jetstream.StreamConfig{
		Name:        s.Prefix.Name(),
		Description: "Events and control messages of costar, which trims this stream itself",
		Subjects:    s.subjects(),
		Storage:     jetstream.FileStorage,
		Retention:   jetstream.LimitsPolicy,
		Discard:     jetstream.DiscardNew,
		DenyDelete:  true,
		Replicas:    want.Replicas,
		Duplicates:  want.DedupeWindow,
		MaxBytes:    want.MaxBytes,
		Metadata:    map[string]string{identityKey: rand.Text()},
	})
	if errors.Is(err, jetstream.ErrStreamNameAlreadyInUse) {
		// Another daemon was quicker. If its stream is not found yet, that is no break.
		if handle, err = s.JS.Stream(ctx, s.Prefix.Name()); err == nil {
			return handle, nil
		}
	}
	if err != nil {
		return nil, fmt.Errorf("create the stream %s: %w", s.Prefix.Name(), err)
	}
	if handle.CachedInfo().Config.Metadata[identityKey] == "" {
		return nil, fmt.Errorf("the NATS server dropped the metadata of the stream %s: all its nodes must be 2.10 or later", s.Prefix.Name())
	}
	return handle, nil
}

// amend returns the stream's configuration with the wanted settings. It starts
// from what is there, because an update replaces everything.
func amend(info *jetstream.StreamInfo, want Settings) jetstream.StreamConfig {
	config := info.Config
	config.DenyDelete = true
	config.Replicas = max(config.Replicas, want.Replicas)
	config.Duplicates = want.DedupeWindow
	// The server drops the oldest messages to meet a lowered limit, even with
	// DiscardNew, so the limit is lowered only where that is far from happening.
	raised := config.MaxBytes > 0 && want.MaxBytes > config.MaxBytes
	if raised || want.MaxBytes/2 > int64(info.State.Bytes) {
		config.MaxBytes = want.MaxBytes
	}
	if config.Metadata[identityKey] == "" {
		// Daemons that adopt a stream at the same moment must choose alike.
		config.Metadata = map[string]string{}
		maps.Copy(config.Metadata, info.Config.Metadata)
		config.Metadata[identityKey] = strconv.FormatInt(info.Created.UnixNano(), 36)
	}
	return config
}

// unsafeSettings lists what would let the server drop, hide or keep messages
// against costar's will.
func (s Stream) unsafeSettings(c jetstream.StreamConfig) []string {
	var faults []string
	refuse := func(found bool, fault string) {
		if found {
			faults = append(faults, fault)
		}
	}
	for _, subject := range s.subjects() {
		refuse(!slices.Contains(c.Subjects, subject), "it does not capture "+subject)
	}
	refuse(c.Storage != jetstream.FileStorage, "its storage is not file")
	refuse(c.Retention != jetstream.LimitsPolicy, "its retention is not limits")
	refuse(c.Discard != jetstream.DiscardNew, "it discards old messages when full")
	refuse(c.MaxAge > 0, "it has a maximum age")
	refuse(c.MaxMsgsPerSubject > 0, "it limits the messages of a subject")
	refuse(c.AllowMsgTTL, "it lets messages expire")
	refuse(c.AllowRollup, "it allows roll-ups")
	refuse(c.NoAck, "it sends no acknowledgements")
	refuse(c.PersistMode == jetstream.AsyncPersistMode, "it acknowledges before writing")
	refuse(c.SubjectTransform != nil, "it transforms subjects")
	refuse(c.DenyPurge, "it cannot be trimmed")
	return faults
}
