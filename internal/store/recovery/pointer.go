package recovery

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/costar-db/costar/internal/store/checkpoint"
	"github.com/costar-db/costar/internal/store/stream"
)

const (
	pointerKey = "pointer"
	// leaseTime is how long a lease outlasts its holder's last sign of life.
	leaseTime = 30 * time.Second
)

// record is the one value in the key-value bucket. It is both the pointer to
// the checkpoints and the lease to change them, so a daemon that has lost the
// lease cannot move the pointer, whatever its clock says.
type record struct {
	Format      uint32  `json:"format"`
	Stream      string  `json:"stream"`                // the identity of the deployment's stream
	Checkpoints []entry `json:"checkpoints,omitempty"` // at most two, newest first
	Holder      string  `json:"holder,omitempty"`      // of the lease
	// Upgraded is where the stream ended when the format was raised from 1.
	Upgraded stream.Mark `json:"upgraded,omitzero"`
}

// entry names a checkpoint that was read back whole.
type entry struct {
	stream.Mark
	Name    string    `json:"name"`
	Parts   int       `json:"parts"`
	Bytes   int64     `json:"bytes"`
	Written time.Time `json:"written"` // by the broker's clock
}

// pointer is a record as read or written at one revision.
type pointer struct {
	record
	bucket   jetstream.KeyValue // nil if it is missing
	revision uint64             // 0 if there is no record
	changed  time.Time          // by the broker's clock, when it was read
}

var errLeaseLost = errors.New("another daemon has taken the lease")

func readPointer(ctx context.Context, s stream.Stream) (*pointer, error) {
	ctx, cancel := context.WithTimeout(ctx, askTimeout)
	defer cancel()
	p := &pointer{record: record{Format: checkpoint.Format}}
	var found jetstream.KeyValueEntry
	var err error
	if p.bucket, err = s.JS.KeyValue(ctx, s.Prefix.Name()); err == nil {
		found, err = p.bucket.Get(ctx, pointerKey)
	}
	switch {
	case errors.Is(err, jetstream.ErrBucketNotFound), errors.Is(err, jetstream.ErrKeyNotFound):
		return p, nil
	case err != nil:
		return nil, fmt.Errorf("read the pointer to the checkpoints: %w", err)
	}
	p.revision, p.changed = found.Revision(), found.Created()
	// A newer record may differ in the types of other fields, which leaves Format read.
	err = json.Unmarshal(found.Value(), &p.record)
	if p.Format > checkpoint.Format {
		return nil, &checkpoint.NewerError{Format: p.Format}
	}
	if err != nil {
		return nil, fmt.Errorf("the key %s in the bucket %s is malformed: %w", pointerKey, s.Prefix.Name(), err)
	}
	return p, nil
}

// heldByOther reports whether a daemon other than holder has the lease.
func (p *pointer) heldByOther(holder string, now time.Time) bool {
	return p.Holder != "" && p.Holder != holder && now.Sub(p.changed) < leaseTime
}

// save writes the record, unless anyone else has since it was read. It renews
// the lease, and proves that it was held all along.
func (p *pointer) save(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, askTimeout)
	defer cancel()
	p.Format = checkpoint.Format // An older daemon must leave alone what this one writes.
	value, err := json.Marshal(p.record)
	if err != nil {
		return err
	}
	var revision uint64
	if p.revision == 0 {
		revision, err = p.bucket.Create(ctx, pointerKey, value)
	} else {
		revision, err = p.bucket.Update(ctx, pointerKey, value, p.revision)
	}
	switch {
	case errors.Is(err, jetstream.ErrKeyExists), errors.Is(err, jetstream.ErrKeyRevisionMismatch):
		return errLeaseLost
	case err != nil:
		return fmt.Errorf("write the pointer to the checkpoints: %w", stream.NameLimit(err))
	}
	p.revision = revision
	return nil
}
