package stream

import (
	"context"
	"fmt"
	"maps"
	"strings"

	"github.com/nats-io/nats.go/jetstream"
)

// fenceKey is the metadata key in which a fenced stream keeps its original subjects.
const fenceKey = "costar_fenced"

// Fenced reports whether the stream is closed to producers.
func (e *Extent) Fenced() bool { return e.info.Config.Metadata[fenceKey] != "" }

// Fence closes the stream to producers by taking its subjects away. Producers then get "no
// responders", as during a leader election. The stream stays closed until [Stream.Unfence] is
// called, even if the caller dies.
func (s Stream) Fence(ctx context.Context) error {
	return s.reconfigure(ctx, func(c *jetstream.StreamConfig) {
		if c.Metadata[fenceKey] == "" {
			c.Metadata[fenceKey] = strings.Join(c.Subjects, " ")
			c.Subjects = []string{string(s.Prefix) + ".fenced"}
		}
	})
}

// Unfence opens the stream to producers again.
func (s Stream) Unfence(ctx context.Context) error {
	return s.reconfigure(ctx, func(c *jetstream.StreamConfig) {
		if subjects := c.Metadata[fenceKey]; subjects != "" {
			c.Subjects = strings.Fields(subjects)
			delete(c.Metadata, fenceKey)
		}
	})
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
func (e *Extent) SkipTo(ctx context.Context, m Mark) error {
	if !e.Fenced() || e.Last >= m.Seq {
		return fmt.Errorf("the stream %s has changed, and cannot go on after sequence %d", e.prefix.Name(), m.Seq)
	}
	if err := e.handle.Purge(ctx, jetstream.WithPurgeSequence(m.Seq+1)); err != nil {
		return fmt.Errorf("move the stream %s on to sequence %d: %w", e.prefix.Name(), m.Seq+1, err)
	}
	return nil
}
