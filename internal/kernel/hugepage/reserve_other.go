//go:build !linux || race

package hugepage

// reserve does nothing on systems other than Linux, or with the race detector. With the
// detector a reservation would use gigabytes of memory, because the detector clears its
// shadow memory for every reserved byte.
func reserve(int) Region { return Region{} }

func (Region) advise(bool) {}

func (*Region) rebuild(int64) {}
