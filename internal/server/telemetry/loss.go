package telemetry

import "github.com/prometheus/client_golang/prometheus"

type lossMetrics struct{ allowed, accepted prometheus.Counter }

func newLossMetrics(f factory) lossMetrics {
	lost := f.counters("costar_lost_messages_total",
		"Acknowledged messages that this daemon went on without: allowed by the sync setting, or accepted with --accept-loss.", "outcome")
	return lossMetrics{lost.WithLabelValues("allowed"), lost.WithLabelValues("accepted")}
}

// MessagesLost counts messages that the broker has lost, and that are now given up.
func (m *Metrics) MessagesLost(n uint64, allowed bool) {
	if allowed {
		m.losses.allowed.Add(float64(n))
	} else {
		m.losses.accepted.Add(float64(n))
	}
}
