package ingest

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/dynamic"
)

// The kinds of control message, each the last token of its subject.
const (
	kindPin   = "pin"
	kindUnpin = "unpin"
	kindDrop  = "drop"
)

// control is a message that changes something other than tuples.
type control struct {
	kind string

	Nonce    string        `json:"nonce,omitempty"`    // pin: makes the id unlike that of any other history
	TTL      time.Duration `json:"ttl_ns,omitempty"`   // pin
	ID       string        `json:"id,omitempty"`       // unpin
	Relation string        `json:"relation,omitempty"` // drop
}

func parseControl(kind string, payload []byte) (*control, error) {
	c := &control{kind: kind}
	if json.Unmarshal(payload, c) != nil {
		// The library's wording is left out: it must not differ between replicas.
		return nil, errors.New("a control message must be a JSON object with the fields of its kind")
	}
	if err := c.check(); err != nil {
		return nil, err
	}
	return c, nil
}

func (c *control) check() error {
	switch c.kind {
	case kindPin:
		if c.TTL <= 0 || c.TTL > maxPinTTL {
			return fmt.Errorf("ttl: got %v, want more than 0 and at most %v", c.TTL, maxPinTTL)
		}
		if _, ok := pinSeq(pinID(1, c.Nonce)); !ok {
			return fmt.Errorf("nonce: want %d lower-case letters or digits", nonceLength)
		}
	case kindUnpin:
		if _, ok := pinSeq(c.ID); !ok {
			return errors.New("id: want the id of a pinned snapshot")
		}
	case kindDrop:
		return api.CheckRelationName(c.Relation)
	default:
		return fmt.Errorf("%q is no kind of control message", excerpt(c.kind))
	}
	return nil
}

// control applies a control message. Only the messages' own time stamps say
// which pins still count, so that no replica's clock has a part in it.
func (f *Follower) control(tx *dynamic.Tx, m *message) {
	c := m.control
	f.ledger.Pins = slices.DeleteFunc(f.ledger.Pins, func(p Pin) bool {
		return p.Expires <= m.time || c.kind == kindUnpin && p.ID == c.ID
	})
	switch {
	case c.kind == kindDrop:
		tx.Drop(c.Relation)
	case c.kind == kindPin && len(f.ledger.Pins) >= maxPins:
		f.refuse(m, Fault{
			Cause:  causeTooManyPins,
			Detail: fmt.Sprintf("%d snapshots are already pinned, which is the limit", maxPins),
		})
	case c.kind == kindPin:
		f.ledger.Pins = append(f.ledger.Pins, Pin{ID: pinID(m.seq, c.Nonce), Seq: m.seq, Expires: m.time + int64(c.TTL)})
	}
}
