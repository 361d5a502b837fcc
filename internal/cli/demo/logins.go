// Package demo generates logins with a few fraud rings hidden among them, publishes them to
// NATS, and shows how costar finds the rings.
package demo

import (
	"fmt"
	"math/rand/v2"
	"strconv"

	"github.com/costar-db/costar/api"
)

// Relation is the relation that the demo writes.
const Relation = "logins"

const (
	accounts = 30_000
	// window is the number of logins that the relation keeps. Each later login deletes
	// the oldest, so the relation stops growing.
	window = 60_000

	householdSize = 3
)

var (
	names = []string{
		"ada", "ben", "chen", "dara", "emil", "farah", "gus", "hana", "ivan", "juno",
		"kofi", "lena", "mateo", "nia", "omar", "priya", "quinn", "rosa", "sven", "tala",
	}
	// networks is in order of popularity.
	networks = []string{"cafe-wifi", "airport-wifi", "library-wifi", "hotel-wifi", "campus-wifi"}
)

func accountName(id int) string { return names[id%len(names)] + strconv.Itoa(id/len(names)) }

func device(model string, n int) string { return api.Key("device", model+"-"+strconv.Itoa(n)) }
func card(n int) string                 { return api.Key("card", fmt.Sprintf("visa-%05d", n*7919%100_000)) }
func phone(n int) string                { return api.Key("phone", fmt.Sprintf("555-%04d", n)) }

// login returns the n-th login. It depends only on n, so an old login can be computed
// again when it is time to delete it.
//
// Most logins have the account's own mobile device or card as their key. Some have the
// laptop of the account's household, and a few have a public network, which becomes a hub.
// The rings' logins are mixed in.
func login(n int) (account, key string) {
	if l, planted := ringLogin(n); planted {
		return l.account, l.key
	}
	random := rand.New(rand.NewPCG(uint64(n), 0))
	id := random.IntN(accounts)
	switch percent := random.IntN(100); {
	case percent < 60:
		key = device("mobile", id)
	case percent < 77:
		key = card(id)
	case percent < 95:
		key = device("laptop", id/householdSize)
	default:
		key = api.Key("network", networks[min(random.IntN(len(networks)), random.IntN(len(networks)))])
	}
	return accountName(id), key
}

// message returns the events of the logins in [first, end) as NDJSON, and the number of events.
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
