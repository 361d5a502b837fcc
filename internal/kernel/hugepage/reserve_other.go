//go:build !linux

package hugepage

func reserve(int) {}
