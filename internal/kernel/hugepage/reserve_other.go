//go:build !linux || race

package hugepage

// reserve does nothing here. Under the race detector it would take gigabytes, because
// the detector clears its shadow memory for every reserved byte.
func reserve(int) Region { return Region{} }

func (Region) advise(bool) {}

func (*Region) rebuild(int64) {}
