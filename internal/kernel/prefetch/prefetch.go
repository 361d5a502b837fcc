// Package prefetch asks the processor for memory that will be read soon.
//
// A cache miss takes as long as a thousand instructions, but dozens can be
// under way at once. Code that follows pointers for many items is therefore far
// faster if it takes each hop for all of them before the next hop for any.
//
// A request holds its place among the few hundred instructions in flight until
// its address is translated, so work between requests keeps them from
// overlapping. That is why addresses are gathered first, and asked for together.
package prefetch

import "unsafe"

const lineSize = 64

// Each asks for the first and the last cache line of each value.
func Each[T any](values []*T) { Spans(values, 1) }

// Spans is Each for n values in a row from each of firsts, which need not all exist.
func Spans[T any](firsts []*T, n uintptr) {
	var value T
	lines(unsafe.Pointer(unsafe.SliceData(firsts)), len(firsts), n*unsafe.Sizeof(value)-1)
}

// Within returns the place of an F at an offset in a T. Naming the field instead
// would check the pointer for nil, with a load that waits for the memory.
func Within[F, T any](value *T, offset uintptr) *F {
	return (*F)(unsafe.Add(unsafe.Pointer(value), offset))
}

// A Queue holds the addresses of stretches as long as a cache line.
type Queue []uintptr

// Append adds the memory of a slice's items.
func Append[T any](q Queue, items []T) Queue {
	return q.AppendBytes(unsafe.Pointer(unsafe.SliceData(items)), uintptr(len(items))*unsafe.Sizeof(items[0]))
}

// AppendBytes adds some bytes of memory, which need not all exist.
func (q Queue) AppendBytes(start unsafe.Pointer, size uintptr) Queue {
	for at := uintptr(start); at < uintptr(start)+size; at += lineSize {
		q = append(q, at)
	}
	return q
}

// Fetch asks for all that was appended, and returns the queue emptied.
func (q Queue) Fetch() Queue {
	lines(unsafe.Pointer(unsafe.SliceData(q)), len(q), lineSize-1)
	return q[:0]
}
