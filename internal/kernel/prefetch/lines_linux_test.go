package prefetch

import (
	"os"
	"syscall"
	"testing"
	"unsafe"
)

// The list ends at a protected page, so reading one entry too many crashes the test.
func TestNoAddressIsReadBeyondTheList(t *testing.T) {
	page := os.Getpagesize()
	memory, err := syscall.Mmap(-1, 0, 2*page, syscall.PROT_READ, syscall.MAP_ANON|syscall.MAP_PRIVATE)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = syscall.Munmap(memory) }()
	if err := syscall.Mprotect(memory[page:], syscall.PROT_NONE); err != nil {
		t.Fatal(err)
	}
	for n := range 10 {
		lines(unsafe.Pointer(&memory[page-8*n]), n, lineSize-1)
	}
}
