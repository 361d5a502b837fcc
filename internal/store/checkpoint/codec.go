// Package checkpoint encodes a deployment's state as one stream of bytes, and
// decodes it again. docs/checkpoint-format.md gives the layout. The package does
// not know where checkpoints are stored: see the packages recovery and backup.
package checkpoint

import (
	"errors"
	"io"

	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/store/state"
)

// Write writes a checkpoint of a ledger and the snapshot at its sequence.
func Write(w io.Writer, ledger state.Ledger, snapshot *dynamic.Snapshot) error {
	return encode(w, ledger, snapshot)
}

// Verify checks a checkpoint's format and checksum, in constant memory.
func Verify(r io.Reader) error { return verify(r) }

// Read reads a checkpoint.
func Read(r io.Reader) (*state.State, error) { return decode(r) }

// ReadWithin reads a checkpoint within a memory budget. checkBudget returns an
// error unless so many more bytes may be allocated; nil means no limit. If the
// fast method exceeds the budget, ReadWithin calls open again and tries a slower
// method that needs less memory. See [IsTooLarge] for when that fails too.
func ReadWithin(open func() io.Reader, checkBudget func(bytes int64) error) (*state.State, error) {
	restored, err := budget{checkBudget, false}.decode(open())
	if IsTooLarge(err) {
		return budget{checkBudget, true}.decode(open())
	}
	return restored, err
}

// IsTooLarge reports whether err means that an undamaged checkpoint exceeds the memory budget.
func IsTooLarge(err error) bool {
	_, ok := errors.AsType[unaffordable](err)
	return ok
}
