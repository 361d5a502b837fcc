package demo

const (
	rings = 8
	// smallestRing is the size of the first ring, which is larger than a household. Each
	// later ring has one more account.
	smallestRing = 5
	// Every ringInterval-th login is reserved for the rings, and these logins repeat after
	// ringCycle of them. The product of the two divides window, so a ring's login is
	// inserted again in the same message that deletes it, and the rings stay whole.
	ringInterval, ringCycle = 50, 200
)

type tuple struct{ account, key string }

// planted holds the logins of the fraud rings. No single key links a whole ring, so a ring is
// visible only as a connected component. Each group of three accounts shares an emulator, a card
// links it to the next group, and a few accounts share a phone number.
var planted = func() (logins []tuple) {
	for ring := range rings {
		size := smallestRing + ring
		for i := range size {
			account, first := ringAccount(ring, i), 10*(ring+1)
			logins = append(logins, tuple{account, device("emulator", first+i/3)})
			if i%3 != 1 || i == size-1 {
				logins = append(logins, tuple{account, card(accounts + first + (i+1)%size/3)})
			}
			if i%6 == 1 {
				logins = append(logins, tuple{account, phone(100 + ring)})
			}
		}
	}
	return logins
}()

func ringAccount(ring, i int) string { return accountName(accounts + 1000*ring + 67*i + 3*ring) }

// ringLogin returns the n-th login if it belongs to a ring.
func ringLogin(n int) (tuple, bool) {
	if i := n / ringInterval % ringCycle; n%ringInterval == 0 && i < len(planted) {
		return planted[i], true
	}
	return tuple{}, false
}
