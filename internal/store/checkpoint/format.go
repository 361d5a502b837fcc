package checkpoint

import (
	"errors"
	"fmt"
	"hash/crc32"
)

// docs/checkpoint-format.md gives the layout.
const (
	magic = "COSTARCP"
	// Format is the version of checkpoints and of the pointer that this code writes.
	Format = 2

	checksumBytes = 4
	// maxLedgerBytes is far more than 64 pins and 100 rejections take.
	maxLedgerBytes = 4 << 20
	// chunkBytes is how much the encoder and the decoder buffer.
	chunkBytes = 64 << 10
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// ErrDamaged marks a checkpoint that no later attempt will read either.
var ErrDamaged = errors.New("damaged")

func damaged(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrDamaged, fmt.Sprintf(format, args...))
}

// NewerError says that a later version of costar has written to the deployment.
type NewerError struct{ Format uint32 }

func (e *NewerError) Error() string {
	return fmt.Sprintf("the checkpoints are of format %d, and this version of costar reads formats up to %d", e.Format, Format)
}

// Remedy says what an operator can do.
func (*NewerError) Remedy() string { return "run the newer version of costar; nothing was changed" }
