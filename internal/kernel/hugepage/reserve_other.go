//go:build !linux

package hugepage

func reserve(int) Region { return Region{} }

func (Region) advise(bool) {}
