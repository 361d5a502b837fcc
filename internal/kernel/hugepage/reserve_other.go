//go:build !linux || race

package hugepage

// The race detector would clear its shadow of every reserved byte, which takes gigabytes.
func reserve(int) Region { return Region{} }

func (Region) advise(bool) {}

func (*Region) mend(int64) {}
