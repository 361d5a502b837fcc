// Package prefetch tells the processor to load memory into its cache before the
// program reads it.
//
// A cache miss takes as long as a thousand instructions, but dozens of misses can
// be in flight at once. Code that follows pointers for many items is therefore much
// faster if it prefetches the next pointer's target for all items before it reads any of
// those targets.
//
// A prefetch instruction occupies the processor's reorder buffer until its address
// has been translated, so other work between prefetches keeps them from overlapping.
// That is why this package takes lists of addresses, and prefetches them in one loop.
//
// Prefetching never faults and changes nothing that a program can observe, so any
// address is safe: nil, out of bounds or stale. That is what makes the uses of
// unsafe here safe. On processors other than amd64 and arm64, and with the build
// tag purego, the package does nothing.
package prefetch

import "unsafe"

const lineSize = 64

// Each prefetches the first and the last cache line of each value.
func Each[T any](values []*T) { Spans(values, 1) }

// Spans prefetches the first and the last cache line of the n consecutive values
// that start at each pointer. The values need not all exist.
func Spans[T any](firsts []*T, n uintptr) {
	var value T
	lines(unsafe.Pointer(unsafe.SliceData(firsts)), len(firsts), n*unsafe.Sizeof(value)-1)
}

// Within returns the address of the F at an offset in *value, without reading it.
// Writing &value.field would make the compiler check value for nil with a load,
// which is the very cache miss that the caller wants to avoid. The result is a
// valid pointer as long as value is not nil and the offset lies within a T.
func Within[F, T any](value *T, offset uintptr) *F {
	return (*F)(unsafe.Add(unsafe.Pointer(value), offset))
}

// A Queue collects memory to prefetch. Each entry is the address of 64 bytes. The
// entries are never converted back to pointers, and keep nothing alive.
type Queue []uintptr

// Append adds the memory of a slice's items to q.
func Append[T any](q Queue, items []T) Queue {
	start := uintptr(unsafe.Pointer(unsafe.SliceData(items)))
	end := start + uintptr(len(items))*unsafe.Sizeof(items[0])
	for at := start; at < end; at += lineSize {
		q = append(q, at)
	}
	return q
}

// Fetch prefetches everything in q, and returns the emptied queue.
func (q Queue) Fetch() Queue {
	lines(unsafe.Pointer(unsafe.SliceData(q)), len(q), lineSize-1)
	return q[:0]
}
