// Package hugepage has Go's heap grow into huge pages, where Linux gives those
// only on request.
//
// Building a large relation touches hundreds of megabytes for the first time and
// then reads them at random. With pages of 4 KiB, the faults and the misses in
// the address cache take about a third of the time.
package hugepage

// A Region is a range of the heap's addresses. The zero value is empty.
type Region struct {
	start, size uintptr
	mended      uintptr // No gap from this address on has been filled.
}

// Reserve marks the next so many bytes of the heap's addresses, without using any
// memory, or as many as the system grants. It collects garbage, so call it while
// the heap is small. Where it cannot be done, the region is empty.
func Reserve(bytes int64) Region { return reserve(int(bytes)) }

// Suspend keeps the kernel from filling memory that the heap gives back, which it
// would do in time to make huge pages whole again. Those that are whole stay.
func (r Region) Suspend() { r.advise(false) }

// Mend follows Suspend and the giving back of memory, which leaves gaps in most huge
// pages and so breaks them. It makes the fullest whole again, as long as the region
// takes no more than so many bytes, and undoes that if it takes more by now.
func (r *Region) Mend(allowed int64) { r.mend(allowed) }

// Resume undoes Suspend.
func (r Region) Resume() { r.advise(true) }
