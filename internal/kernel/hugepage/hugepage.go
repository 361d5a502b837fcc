// Package hugepage has Go's heap grow into huge pages, where Linux gives those
// only on request.
//
// Building a large relation touches hundreds of megabytes for the first time and
// then reads them at random. With pages of 4 KiB, the faults and the misses in
// the address cache take about a third of the time.
package hugepage

// Reserve marks the next so many bytes of the heap's addresses, without using any
// memory. It collects garbage, so call it while the heap is small. Where it cannot
// be done, nothing happens.
func Reserve(bytes int64) { reserve(int(bytes)) }
