// Package hugepage makes Go's heap use transparent huge pages on Linux systems that
// provide them only on request.
//
// Building a large relation touches hundreds of megabytes for the first time, and then
// reads them at random. With 4 KiB pages, page faults and TLB misses make that markedly
// slower. On other systems, and under the race detector, the package does nothing.
//
// The package only gives advice to the kernel, and never reads or writes the memory in
// question. If its assumptions about the Go allocator stop holding, the program gets
// slower or keeps more memory, but stays correct.
package hugepage

// A Region is a range of heap addresses. The zero value is empty.
type Region struct {
	start, size uintptr
	filledEnd   uintptr // Rebuild has filled no gap at or above this address.
}

// Reserve requests huge pages for the addresses that the heap will grow into next: the
// given number of bytes, or as many as the system grants. That uses no memory by itself.
// It runs the garbage collector, so call it while the heap is small. If it fails, the
// region is empty.
func Reserve(bytes int64) Region { return reserve(int(bytes)) }

// Suspend withdraws the request, and should be called before memory is returned to the
// system. Otherwise the kernel would refill that memory over time to form huge pages
// again. Existing huge pages are not affected.
func (r Region) Suspend() { r.advise(false) }

// Resume undoes Suspend.
func (r Region) Resume() { r.advise(true) }

// Rebuild restores huge pages after Suspend has been called and memory has been returned
// to the system. Returning memory leaves gaps (ranges that are not resident) in most huge
// pages, which splits them. Rebuild makes the gaps of the fullest ones resident again, as
// long as the region's resident memory stays within budget bytes. If the region is over
// its budget, it first empties the gaps that earlier calls have filled.
//
// The Go runtime does not know that the gaps are resident again, and emptying them
// depends on undocumented details of its allocator. So Rebuild is only used on request.
func (r *Region) Rebuild(budget int64) { r.rebuild(budget) }
