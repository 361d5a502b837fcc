package telemetry

import "github.com/prometheus/client_golang/prometheus/promauto"

// Memory is a daemon's use of its memory limit.
type Memory interface {
	Limit() int64
	Live() int64
	Full() error
}

// WatchMemory adds the gauges of memory. Call it once.
func (m *Metrics) WatchMemory(memory Memory) {
	f := factory{promauto.With(m.registry)}
	f.reading("costar_memory_limit_bytes", "The value of --max-memory.", func() float64 { return float64(memory.Limit()) })
	f.reading("costar_memory_live_bytes", "Heap that the last collection found in use.", func() float64 { return float64(memory.Live()) })
	f.reading("costar_memory_full", "1 if new tuples are refused for want of memory, and 0 if not.", func() float64 {
		if memory.Full() != nil {
			return 1
		}
		return 0
	})
}
