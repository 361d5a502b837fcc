//go:build (amd64 || arm64) && !purego

package prefetch

import "unsafe"

// lines asks for the cache lines at each of n addresses, and at an offset from
// each. It never faults.
//
//go:noescape
func lines(addresses unsafe.Pointer, n int, offset uintptr)
