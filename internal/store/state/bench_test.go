package state_test

import (
	"math/rand/v2"
	"strconv"
	"testing"
	"time"

	"github.com/costar-db/costar/internal/wire/events"
)

// BenchmarkEndlessStream is for profiles. An operation is a message of 20,000 events, into a window of 50.
func BenchmarkEndlessStream(b *testing.B) {
	const perMessage, window = 20_000, 50
	for _, members := range []string{"new", "returning"} {
		for _, kind := range []string{"deletes", "ttl", "records"} {
			b.Run(members+"/"+kind, func(b *testing.B) {
				message := func(n int, deletes bool) string {
					var m events.Mixed
					random := rand.New(rand.NewPCG(uint64(n), 1))
					for i := n * perMessage; i < (n+1)*perMessage; i++ {
						x, y := strconv.Itoa(i), strconv.Itoa(random.IntN(1<<22))
						if members == "returning" {
							x = strconv.Itoa(random.IntN(300_000))
						}
						switch {
						case deletes:
							_ = m.Delete(x, y)
						case kind == "records":
							_ = m.Put(strconv.Itoa(i), []string{x}, []string{y}, 0)
						default:
							_ = m.Insert(x, y, 0)
						}
					}
					return string(m.Payload(nil))
				}
				r := newReplica()
				if kind != "deletes" {
					r.setTTL(window * time.Second / 10)
				}
				for n := range 2*window + b.N {
					b.StopTimer()
					r.now += second / 10
					r.add("events.r", message(n, false))
					if kind == "deletes" && n >= window {
						r.add("events.r", message(n-window, true))
					}
					if n >= 2*window {
						b.StartTimer()
					}
					r.apply()
				}
			})
		}
	}
}
