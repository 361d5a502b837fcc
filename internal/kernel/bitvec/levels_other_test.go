//go:build !amd64 || purego

package bitvec

import (
	"iter"
	"slices"
)

func levels() iter.Seq[string] { return slices.Values([]string{"portable"}) }
