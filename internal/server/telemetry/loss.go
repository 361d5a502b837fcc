package telemetry

import "github.com/prometheus/client_golang/prometheus"

type lossMetrics struct{ allowed, accepted prometheus.Counter }

func newLossMetrics(f factory) lossMetrics {
	lost := f.counters("costar_lost_messages_total",
		"Acknowledged messages that were lost, by whether the sync setting allowed that or --accept-loss accepted it.", "outcome")
	return lossMetrics{lost.WithLabelValues("allowed"), lost.WithLabelValues("accepted")}
}

// MessagesLost counts messages that the broker has lost and that the daemon continues without.
// allowed says whether the sync setting allows the loss.
func (m *Metrics) MessagesLost(n uint64, allowed bool) {
	if allowed {
		m.losses.allowed.Add(float64(n))
	} else {
		m.losses.accepted.Add(float64(n))
	}
}
