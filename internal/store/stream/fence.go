package stream

import (
	"context"
	"fmt"
	"maps"
	"strings"

	"github.com/nats-io/nats.go/jetstream"
)

// fenceKey is the metadata key that holds a copy of the stream's normal subjects.
//
// The key has a second effect. A daemon of the release before protocol version 3 checks for the
// key before it reads the stream, and treats the stream as fenced if the key exists. That makes
// the daemon read the checkpoint pointer, find a newer format there, and stop answering. The
// key is therefore never removed, and this version recognizes a fence by the stream's subjects.
const fenceKey = "costar_fenced"

// fencedSuffix is the suffix of a fenced stream's only subject. Nobody publishes to that subject.
const fencedSuffix = ".fenced"

// Fenced reports whether the stream is closed to producers.
func (info *Info) Fenced() bool { return isFenced(&info.raw.Config) }

func isFenced(c *jetstream.StreamConfig) bool {
	return c.Metadata[fenceKey] != "" && len(c.Subjects) == 1 && strings.HasSuffix(c.Subjects[0], fencedSuffix)
}

// Fence closes the stream to producers by taking its subjects away. Producers then get "no
// responders", as during a leader election. The stream stays closed until [Stream.Unfence] is
// called, even if the caller dies.
func (s Stream) Fence(ctx context.Context) error {
	return s.reconfigure(ctx, func(c *jetstream.StreamConfig) {
		saveSubjects(c)
		c.Subjects = []string{string(s.Prefix) + fencedSuffix}
	})
}

// Unfence opens the stream to producers again.
func (s Stream) Unfence(ctx context.Context) error {
	return s.reconfigure(ctx, func(c *jetstream.StreamConfig) {
		if isFenced(c) {
			c.Subjects = strings.Fields(c.Metadata[fenceKey])
		}
	})
}

// LockOutOlderDaemons keeps daemons of the previous release from reading the stream. It
// also stops one that is disconnected now and comes back later. Producers are not affected.
func (s Stream) LockOutOlderDaemons(ctx context.Context) error {
	return s.reconfigure(ctx, saveSubjects)
}

// saveSubjects copies the stream's normal subjects to its metadata.
func saveSubjects(c *jetstream.StreamConfig) {
	if !isFenced(c) {
		c.Metadata[fenceKey] = strings.Join(c.Subjects, " ")
	}
}

func (s Stream) reconfigure(ctx context.Context, change func(*jetstream.StreamConfig)) error {
	handle, err := s.open(ctx)
	if err != nil {
		return err
	}
	config := handle.CachedInfo().Config
	metadata := map[string]string{}
	maps.Copy(metadata, config.Metadata)
	config.Metadata = metadata
	change(&config)
	if _, err := s.JS.UpdateStream(ctx, config); err != nil {
		return fmt.Errorf("update the stream %s: %w", s.Prefix.Name(), err)
	}
	return nil
}

// SkipTo empties a fenced stream that ends before m, so that its next message gets the
// sequence after m.
func (info *Info) SkipTo(ctx context.Context, m Mark) error {
	if !info.Fenced() || info.Last >= m.Seq {
		return fmt.Errorf("the stream %s has changed, and cannot go on after sequence %d", info.prefix.Name(), m.Seq)
	}
	if err := info.handle.Purge(ctx, jetstream.WithPurgeSequence(m.Seq+1)); err != nil {
		return fmt.Errorf("move the stream %s on to sequence %d: %w", info.prefix.Name(), m.Seq+1, err)
	}
	return nil
}
