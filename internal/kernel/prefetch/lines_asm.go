//go:build (amd64 || arm64) && !purego

package prefetch

import "unsafe"

// lines reads a list of n addresses. For each one, it prefetches the cache line at
// the address and the one at the address plus offset.
//
//go:noescape
func lines(addresses unsafe.Pointer, n int, offset uintptr)
