package api

import (
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/costar-db/costar/internal/kernel/keytext"
)

// The limits on events are constants, so that every replica and every replay
// of the stream rejects the same ones.
const (
	// MaxValueBytes is the longest text of a member or a key.
	MaxValueBytes = 4096
	// MaxKeyParts is the largest number of parts in a key.
	MaxKeyParts = keytext.MaxParts

	maxRelationName = 64
)

// Op is what an event does to its relation.
type Op string

// The operations. Each leaves the relation unchanged if it has nothing to do.
const (
	OpInsert       Op = "insert"        // adds the tuple (X, Y)
	OpDelete       Op = "delete"        // removes the tuple (X, Y)
	OpDeleteMember Op = "delete_member" // removes all tuples of the member X
	OpDeleteKey    Op = "delete_key"    // removes all tuples of the key Y
	OpClear        Op = "clear"         // removes all tuples and records, and keeps the settings
)

// Event is one change to a relation. A value that Op does not use is ignored.
type Event struct {
	Op Op     `json:"op"`
	X  string `json:"x,omitempty"` // the member
	Y  string `json:"y,omitempty"` // the key; see [Key] for one of several parts
}

// Key returns the text of a key of up to [MaxKeyParts] parts, such as ["BOS","2004"]. The text of a
// key with one part is that part itself. If any part is empty, Key returns the empty string, which
// is not valid in an event.
func Key(parts ...string) string {
	if slices.Contains(parts, "") {
		return ""
	}
	return keytext.Join(parts)
}

// AppendJSON appends the event as one JSON object, without a line break.
func (e Event) AppendJSON(dst []byte) []byte {
	dst = keytext.AppendQuoted(append(dst, `{"op":`...), string(e.Op))
	if e.Op != OpDeleteKey && e.Op != OpClear {
		dst = keytext.AppendQuoted(append(dst, `,"x":`...), e.X)
	}
	if e.Op != OpDeleteMember && e.Op != OpClear {
		dst = keytext.AppendQuoted(append(dst, `,"y":`...), e.Y)
	}
	return append(dst, '}')
}

// Validate returns the error for which a daemon would reject the event, or nil.
func (e Event) Validate() error {
	switch e.Op {
	case OpInsert, OpDelete:
		if err := checkValue("x", e.X); err != nil {
			return err
		}
		return checkValue("y", e.Y)
	case OpDeleteMember:
		return checkValue("x", e.X)
	case OpDeleteKey:
		return checkValue("y", e.Y)
	case OpClear:
		return nil
	}
	return fmt.Errorf("op is %.40q, want insert, delete, delete_member, delete_key or clear", e.Op)
}

func checkValue(field, value string) error {
	switch {
	case value == "":
		return fmt.Errorf("%s is empty", field)
	case len(value) > MaxValueBytes:
		return fmt.Errorf("%s has %d bytes, and the limit is %d", field, len(value), MaxValueBytes)
	case !utf8.ValidString(value):
		return fmt.Errorf("%s is not valid UTF-8", field)
	}
	return nil
}

// CheckRelationName returns an error if name is not a valid name for a relation.
func CheckRelationName(name string) error {
	if name == "" || len(name) > maxRelationName || strings.ContainsFunc(name, isInvalidInName) {
		return fmt.Errorf("relation name %.80q: want 1 to %d of A-Z, a-z, 0-9, _ and -", name, maxRelationName)
	}
	return nil
}

func isInvalidInName(r rune) bool {
	return (r < 'a' || r > 'z') && (r < 'A' || r > 'Z') && (r < '0' || r > '9') && r != '_' && r != '-'
}
