// Package checkpoint encodes the state of a deployment as one stream of bytes, and
// decodes it again. docs/checkpoint-format.md gives the layout:
//
//	magic, format, ledger, relation..., checksum
//	relation = name, keys, members with their keys, section...
//
// Each section belongs to a component of the relation, and package relation encodes
// it. This package does not know where checkpoints are stored: see the packages
// recovery and backup.
package checkpoint

import (
	"fmt"

	"github.com/costar-db/costar/internal/store/codec"
)

const (
	magic = "COSTARCP"
	// Format is the version of the layout that this code writes. It reads all earlier ones too.
	Format = 3

	// maxLedgerBytes limits the size of the encoded ledger. It is far more than a ledger needs,
	// even with the maximum numbers of pins, feeds and rejections.
	maxLedgerBytes = 4 << 20
)

// ErrDamaged marks a checkpoint that is invalid, as opposed to one that could not be fetched.
var ErrDamaged = codec.ErrDamaged

// NewerError reports that a later version of costar has written to the deployment.
type NewerError struct {
	Format uint32
	// Needs, if it is not empty, names something within a known format that this version lacks.
	Needs string
}

func (e *NewerError) Error() string {
	if e.Needs != "" {
		return fmt.Sprintf("the checkpoint needs %s, which this version of costar does not know", e.Needs)
	}
	return fmt.Sprintf("the checkpoints are of format %d, and this version of costar reads formats up to %d", e.Format, Format)
}

// Remedy says what an operator can do.
func (*NewerError) Remedy() string { return "run the newer version of costar; nothing was changed" }
