// Package demo generates a stream of logins, feeds it to NATS, and shows what
// costar makes of it.
package demo

import (
	"math/rand/v2"
	"strconv"

	"github.com/costar-db/costar/api"
)

// Relation is the relation that the demo writes.
const Relation = "logins"

const (
	accounts = 30_000
	// window is the number of logins that are remembered. Each further one
	// deletes the oldest, so the relation stops growing.
	window = 60_000

	householdSize = 3
	rings         = 40
	ringSize      = 4
	ringDevices   = 3
)

var (
	names = []string{
		"ada", "ben", "chen", "dara", "emil", "farah", "gus", "hana", "ivan", "juno",
		"kofi", "lena", "mateo", "nia", "omar", "priya", "quinn", "rosa", "sven", "tala",
	}
	// publicDevices is in order of popularity.
	publicDevices = []string{"cafe-wifi", "airport-kiosk", "library-pc", "hotel-lobby", "campus-lab"}
)

// login returns the n-th login. It depends on n alone, so a login can be
// deleted later without being kept.
//
// Most accounts use their own phone, some a household's laptop, and a few a
// public device, which makes a hub. Rings of accounts share several emulators,
// and are what the demo's query finds.
func login(n int) (account, device string) {
	random := rand.New(rand.NewPCG(uint64(n), 0))
	id := random.IntN(accounts)
	switch percent := random.IntN(100); {
	case percent < 75:
		device = "phone-" + strconv.Itoa(id)
	case percent < 93:
		device = "laptop-" + strconv.Itoa(id/householdSize)
	case percent < 98:
		device = publicDevices[min(random.IntN(len(publicDevices)), random.IntN(len(publicDevices)))]
	default:
		const spread = accounts/(rings*ringSize) - 4 // odd, so that a ring's names differ
		ring := random.IntN(rings)
		id = (ring*ringSize + random.IntN(ringSize)) * spread
		device = "emulator-" + strconv.Itoa(ring*ringDevices+random.IntN(ringDevices))
	}
	return names[id%len(names)] + strconv.Itoa(id/len(names)), device
}

// message returns the events of the logins from first up to end, as NDJSON.
func message(first, end int) (payload []byte, events int) {
	add := func(op api.Op, n int) {
		x, y := login(n)
		payload = append(api.Event{Op: op, X: x, Y: y}.AppendJSON(payload), '\n')
		events++
	}
	for n := first; n < end; n++ {
		if n >= window {
			add(api.OpDelete, n-window)
		}
		add(api.OpInsert, n)
	}
	return payload, events
}
