package stream

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// identityKey is the metadata key that holds a stream's identity: a random text that
// distinguishes it from every earlier and later stream of the same name. A stream without this
// key was not created by costar.
const identityKey = "costar_id"

// Settings are the parts of a stream's configuration that an operator chooses.
type Settings struct {
	// Replicas is only ever raised, so that a daemon started without the flag removes no
	// copies.
	Replicas int
	// DedupeWindow is how long the stream remembers a Nats-Msg-Id.
	DedupeWindow time.Duration
	// MaxBytes is the size at which the stream refuses messages. With 0, the stream keeps the
	// limit that it has, or gets a share of the account's quota if it has none.
	MaxBytes int64
}

// Ensure creates or updates the stream with the wanted settings, and returns its identity.
//
// known is the identity that the deployment has recorded, or empty for a new deployment. If it
// is set and the stream is missing or has another identity, Ensure changes nothing, so that
// the operator can restore the right stream from a backup. If it is empty, Ensure creates the
// stream, and refuses an existing one that costar did not create.
func (s Stream) Ensure(ctx context.Context, known string, want Settings) (identity string, err error) {
	handle, err := s.open(ctx)
	if HasKind(err, Missing) {
		if known != "" {
			return known, nil
		}
		handle, err = s.create(ctx, &want)
	}
	if err != nil {
		return "", err
	}
	info := handle.CachedInfo()
	if known != "" && info.Config.Metadata[identityKey] != known {
		return known, nil
	}
	identity = info.Config.Metadata[identityKey]
	if identity == "" {
		return "", fmt.Errorf("the stream %s is one that costar did not make: choose another --prefix, "+
			"or hand it over, to be changed and trimmed, by giving it the metadata %s with a value never used before", s.Prefix.Name(), identityKey)
	}
	if problems := s.unsafeSettings(info.Config); len(problems) > 0 {
		return "", fmt.Errorf("the stream %s could lose events: %s; change it with `nats stream edit`, or choose another --prefix",
			s.Prefix.Name(), strings.Join(problems, ", "))
	}
	if want.MaxBytes == 0 && info.Config.MaxBytes > 0 {
		want.MaxBytes, err = s.SizeWith(ctx, info, want.Replicas)
		if err != nil {
			return "", err
		}
	}
	if want.MaxBytes != 0 {
		return identity, s.update(ctx, info, want)
	}
	want.MaxBytes, err = s.share(ctx, info, want)
	if err != nil {
		return "", err
	}
	if err := s.update(ctx, info, want); !LacksRoom(err) {
		return identity, err
	}
	want.MaxBytes = 0 // Other streams have reserved the space, so this one stays without a limit.
	return identity, s.update(ctx, info, want)
}

// eventEighths is the stream's share of an account's quota, in eighths. The larger part is
// left to checkpoints, because the stream cannot be trimmed without them.
const eventEighths = 3

// Share returns the limit that [Stream.Ensure] will give a stream that has none, once the
// stream is small enough for that to be safe. It returns 0 if the account has no quota.
func (s Stream) Share(ctx context.Context, info *Info, want Settings) (int64, error) {
	if info.Limited() || want.MaxBytes != 0 {
		return want.MaxBytes, nil
	}
	return s.share(ctx, info.raw, want)
}

func (s Stream) share(ctx context.Context, info *jetstream.StreamInfo, want Settings) (int64, error) {
	quota, err := s.Quota(ctx, max(want.Replicas, info.Config.Replicas))
	quota.free += int64(info.State.Bytes)
	return quota.Share(eventEighths), err
}

func (s Stream) update(ctx context.Context, info *jetstream.StreamInfo, want Settings) error {
	config := withSettings(info, want)
	if reflect.DeepEqual(config, info.Config) {
		return nil
	}
	if _, err := s.JS.UpdateStream(ctx, config); err != nil {
		return fmt.Errorf("update the stream %s: %w", s.Prefix.Name(), NameLimit(err))
	}
	return nil
}

func (s Stream) subjects() []string { return []string{s.Prefix.Events(">"), s.Prefix.Control(">")} }

// create creates the stream. If the server has less space than the account's quota suggests,
// create lowers want.MaxBytes to leave some of it for checkpoints.
func (s Stream) create(ctx context.Context, want *Settings) (handle jetstream.Stream, err error) {
	quota, err := s.Quota(ctx, want.Replicas)
	if err != nil {
		return nil, err
	}
	config := jetstream.StreamConfig{
		Name:        s.Prefix.Name(),
		Description: "Events and control messages of costar, which trims this stream itself",
		Subjects:    s.subjects(),
		Storage:     jetstream.FileStorage,
		Retention:   jetstream.LimitsPolicy,
		Discard:     jetstream.DiscardNew,
		DenyDelete:  true,
		Replicas:    want.Replicas,
		Duplicates:  want.DedupeWindow,
		Metadata:    map[string]string{identityKey: rand.Text()},
	}
	create := func(size int64) (err error) {
		config.MaxBytes = size
		handle, err = s.JS.CreateStream(ctx, config)
		return err
	}
	if want.MaxBytes != 0 {
		err = create(want.MaxBytes)
	} else {
		share := quota.Share(eventEighths)
		err = Fit(share, create)
		if err == nil && config.MaxBytes < share {
			want.MaxBytes = config.MaxBytes / 2
		}
	}
	if errors.Is(err, jetstream.ErrStreamNameAlreadyInUse) {
		// Another daemon created it first. If it cannot be found yet, that is a transient
		// error and not a discontinuity, so this does not go through open.
		handle, err = s.JS.Stream(ctx, s.Prefix.Name())
		if err == nil {
			return handle, nil
		}
	}
	if err != nil {
		return nil, fmt.Errorf("create the stream %s: %w", s.Prefix.Name(), NameLimit(err))
	}
	if handle.CachedInfo().Config.Metadata[identityKey] == "" {
		return nil, fmt.Errorf("the NATS server dropped the metadata of the stream %s: all its nodes must be 2.10 or later", s.Prefix.Name())
	}
	return handle, nil
}

// withSettings returns the stream's configuration with the wanted settings. It starts from the
// existing configuration, because an update replaces every field.
func withSettings(info *jetstream.StreamInfo, want Settings) jetstream.StreamConfig {
	config := info.Config
	config.DenyDelete = true
	config.Replicas = max(config.Replicas, want.Replicas)
	config.Duplicates = want.DedupeWindow
	raised := config.MaxBytes > 0 && want.MaxBytes > config.MaxBytes
	if want.MaxBytes != config.MaxBytes && (raised || MayLower(info, want.MaxBytes)) {
		config = withLimit(config, want.MaxBytes)
	}
	return config
}

// unsafeSettings lists the settings that would let the server drop or hide messages, or stop
// costar from trimming them.
func (s Stream) unsafeSettings(c jetstream.StreamConfig) []string {
	var problems []string
	refuse := func(found bool, problem string) {
		if found {
			problems = append(problems, problem)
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
	return problems
}
