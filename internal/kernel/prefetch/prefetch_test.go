package prefetch

import (
	"math"
	"slices"
	"testing"
	"unsafe"
)

// A prefetch has no effect that a program can observe. The assembly could still
// be wrong by faulting, by writing to memory, or by missing the end of its list.
func TestPrefetchingAnyAddressChangesNothing(t *testing.T) {
	memory := slices.Repeat([]byte{0xA5}, 100*lineSize)
	for n := range 100 {
		q := append(Append(nil, memory[:n*lineSize]), 0, 1, math.MaxUint)
		for _, part := range []Queue{nil, q[:n], q} {
			before := slices.Clone(q)
			if left := part.Fetch(); len(left) != 0 || !slices.Equal(q, before) {
				t.Fatalf("%d addresses: the queue is %x and was %x, with %d left", len(part), q, before, len(left))
			}
		}
		Each(append(make([]*[3 * lineSize]byte, n), (*[3 * lineSize]byte)(memory)))
	}
	if slices.ContainsFunc(memory, func(b byte) bool { return b != 0xA5 }) {
		t.Error("the memory has changed")
	}
}

func TestAppendAddsAnAddressForEachLine(t *testing.T) {
	items := make([]uint32, 33)
	at := uintptr(unsafe.Pointer(&items[0]))
	if got, want := Append(nil, items), (Queue{at, at + lineSize, at + 2*lineSize}); !slices.Equal(got, want) {
		t.Errorf("got %x, want %x", got, want)
	}
}
