// Package codec reads and writes the primitive fields of a checkpoint: numbers,
// texts, values and JSON. docs/checkpoint-format.md defines each of them.
//
// A [Writer] and a [Reader] both keep their first error and do nothing after it,
// so a caller can handle many fields and check for an error once. Both keep a
// running CRC-32C, which is the last field of every checkpoint.
package codec

import (
	"errors"
	"fmt"
	"hash/crc32"
)

// ChecksumBytes is the size of the checksum that ends a checkpoint.
const ChecksumBytes = 4

// bufferBytes is how much a Writer or a Reader buffers.
const bufferBytes = 64 << 10

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// ErrDamaged marks bytes that are not a valid checkpoint. Unlike a failed read,
// this error will not go away on a second attempt.
var ErrDamaged = errors.New("damaged")

// Damaged returns an error that wraps [ErrDamaged] and gives the reason.
func Damaged(reason string) error {
	return fmt.Errorf("%w: %s", ErrDamaged, reason)
}

// OverBudgetError reports that a [Reader] stopped because the rest of an intact
// checkpoint would not fit in memory.
type OverBudgetError struct{ Cause error }

func (e *OverBudgetError) Error() string { return e.Cause.Error() }
func (e *OverBudgetError) Unwrap() error { return e.Cause }
