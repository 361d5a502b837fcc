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
	// leaseDuration is how long a lease lasts after its last renewal.
	leaseDuration = 30 * time.Second
)

// pointerRecord is the stored value of the pointer. It holds both the list of valid
// checkpoints and the lease, so one compare-and-swap checks the lease and changes the list.
type pointerRecord struct {
	Format      uint32  `json:"format"`
	Stream      string  `json:"stream"`                // the identity of the deployment's stream
	Checkpoints []entry `json:"checkpoints,omitempty"` // at most two, newest first
	Holder      string  `json:"holder,omitempty"`      // the daemon that holds the lease
	// Upgraded is where the stream ended when the format was raised from 1.
	Upgraded stream.Mark `json:"upgraded,omitzero"`
}

// entry describes a checkpoint that was written and verified.
type entry struct {
	stream.Mark
	Name    string    `json:"name"`
	Parts   int       `json:"parts"`
	Bytes   int64     `json:"bytes"`
	Written time.Time `json:"written"` // by the broker's clock
}

// pointer is a pointerRecord together with the revision at which it was last read or written.
type pointer struct {
	pointerRecord
	bucket   jetstream.KeyValue // nil if the bucket does not exist
	revision uint64             // 0 if there is no record
	changed  time.Time          // when the record that was read had been written, by the broker's clock
}

var errLeaseLost = errors.New("another daemon has taken the lease")

// readPointer reads the pointer. If there is none, it returns an empty one at revision 0.
func readPointer(ctx context.Context, s stream.Stream) (*pointer, error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	p := &pointer{pointerRecord: pointerRecord{Format: checkpoint.Format}}
	var found jetstream.KeyValueEntry
	bucket, err := s.JS.KeyValue(ctx, s.Prefix.Name())
	if err == nil {
		p.bucket = bucket
		found, err = bucket.Get(ctx, pointerKey)
	}
	switch {
	case errors.Is(err, jetstream.ErrBucketNotFound), errors.Is(err, jetstream.ErrKeyNotFound):
		return p, nil
	case err != nil:
		return nil, fmt.Errorf("read the pointer to the checkpoints: %w", err)
	}
	p.revision, p.changed = found.Revision(), found.Created()
	// The format is checked before the error. In a newer format other fields may have
	// other types, and Unmarshal still fills in Format then.
	err = json.Unmarshal(found.Value(), &p.pointerRecord)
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
	return p.Holder != "" && p.Holder != holder && now.Sub(p.changed) < leaseDuration
}

// save writes the record by compare-and-swap. It returns errLeaseLost if anyone else
// has written it since it was read.
func (p *pointer) save(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	p.Format = checkpoint.Format // This stops older daemons from changing checkpoints that they cannot read.
	value, err := json.Marshal(p.pointerRecord)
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
