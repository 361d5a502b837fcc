package demo

const (
	rings = 8
	// smallestRing is larger than a household, and each further ring has one more account.
	smallestRing = 5
	// Every ringInterval-th login may be a ring's, and they repeat after ringCycle
	// of those. The product divides the window, so a ring's login comes again just
	// as it is deleted.
	ringInterval, ringCycle = 50, 200
)

type tuple struct{ account, key string }

// planted has the logins of the rings. No key covers a ring: its accounts share
// emulators by threes, a card ties each three to the next, and a phone some others.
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

func ringLogin(n int) (tuple, bool) {
	if i := n / ringInterval % ringCycle; n%ringInterval == 0 && i < len(planted) {
		return planted[i], true
	}
	return tuple{}, false
}
