package telemetry

import "github.com/prometheus/client_golang/prometheus"

// Overload says how close a daemon is to the limits of its memory, stream and disk.
type Overload struct {
	// MemoryLimit is --max-memory. LiveHeap is the memory that the last garbage collection found in
	// use, and Stored is the part of it that is stored data. Reserved is the memory that running reads
	// have reserved.
	MemoryLimit, LiveHeap, Stored, Reserved int64
	// StreamBytes is the size of the stream, and StreamLimit its limit, or 0 for none.
	StreamBytes, StreamLimit int64

	MemoryFull, Stalled, DiskFull bool
}

var overloadGauges = []struct {
	desc  *prometheus.Desc
	value func(Overload) float64
}{
	{
		describe("costar_memory_limit_bytes", "The value of --max-memory."),
		func(o Overload) float64 { return float64(o.MemoryLimit) },
	},
	{
		describe("costar_memory_live_bytes", "Heap that the last garbage collection found in use."),
		func(o Overload) float64 { return float64(o.LiveHeap) },
	},
	{
		describe("costar_memory_stored_bytes", "Estimated memory of the stored data."),
		func(o Overload) float64 { return float64(o.Stored) },
	},
	{
		describe("costar_memory_reserved_bytes", "Memory that running reads have reserved."),
		func(o Overload) float64 { return float64(o.Reserved) },
	},
	{
		describe("costar_memory_full", "1 if new tuples are refused because memory is full, and 0 if not."),
		func(o Overload) float64 { return oneIf(o.MemoryFull) },
	},
	{
		describe("costar_memory_stalled", "1 if the stream is not applied because memory is full, and 0 if it is."),
		func(o Overload) float64 { return oneIf(o.Stalled) },
	},
	{
		describe("costar_disk_full", "1 if writes are refused because the broker's disk is full, and 0 if not."),
		func(o Overload) float64 { return oneIf(o.DiskFull) },
	},
	{
		describe("costar_stream_bytes", "Size of the messages in the stream."),
		func(o Overload) float64 { return float64(o.StreamBytes) },
	},
	{
		describe("costar_stream_limit_bytes", "Size at which the stream refuses messages, or 0 if it has no limit."),
		func(o Overload) float64 { return float64(o.StreamLimit) },
	},
}

// WatchOverload registers the overload gauges, and calls read at each scrape to get their values.
// Call it only once.
func (m *Metrics) WatchOverload(read func() Overload) {
	m.registry.MustRegister(overloadCollector(read))
}

type overloadCollector func() Overload

func (overloadCollector) Describe(descs chan<- *prometheus.Desc) {
	for _, g := range overloadGauges {
		descs <- g.desc
	}
}

func (read overloadCollector) Collect(metrics chan<- prometheus.Metric) {
	o := read()
	for _, g := range overloadGauges {
		metrics <- prometheus.MustNewConstMetric(g.desc, prometheus.GaugeValue, g.value(o))
	}
}

func oneIf(condition bool) float64 {
	if condition {
		return 1
	}
	return 0
}
