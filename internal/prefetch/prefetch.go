// Package prefetch asks the processor for memory that will be read soon.
//
// A cache miss takes as long as a few hundred instructions, but dozens can be
// under way at once. Code that follows pointers for many items is therefore far
// faster if it takes each hop for all of them before the next hop for any.
package prefetch

import "unsafe"

// At asks for the memory of one value.
func At[T any](p *T) { lines(unsafe.Pointer(p), unsafe.Sizeof(*p)) }

// Slice asks for the memory of a slice's items.
func Slice[T any](s []T) {
	if len(s) > 0 {
		lines(unsafe.Pointer(&s[0]), uintptr(len(s))*unsafe.Sizeof(s[0]))
	}
}
