package demo

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/ingest"
)

// replay applies the first logins to a set of tuples.
func replay(t *testing.T, logins int) map[[2]string]bool {
	payload, count := message(0, logins)
	events, faults := ingest.Parse(payload, nil, nil)
	require.Empty(t, faults)
	require.Len(t, events, count)
	tuples := map[[2]string]bool{}
	for _, e := range events {
		if tuples[[2]string{e.X, e.Y}] = true; e.Op == api.OpDelete {
			delete(tuples, [2]string{e.X, e.Y})
		}
	}
	return tuples
}

func TestOnlyLoginsOfTheWindowRemain(t *testing.T) {
	const logins = 2 * window
	recent := map[[2]string]bool{}
	for n := logins - window; n < logins; n++ {
		x, y := login(n)
		recent[[2]string{x, y}] = true
	}
	tuples := replay(t, logins)
	assert.Greater(t, len(tuples), window/4)
	for tuple := range tuples {
		require.True(t, recent[tuple], "%v has not expired", tuple)
	}
}

func TestTheBacklogHasHubsAndSmallRings(t *testing.T) {
	degrees := map[string]int{}
	for tuple := range replay(t, backlog) {
		degrees[tuple[1]]++
	}
	assert.Greater(t, degrees[publicDevices[0]], 300)
	full := 0
	for device, degree := range degrees {
		if strings.HasPrefix(device, "emulator") {
			require.LessOrEqual(t, degree, ringSize)
			full += degree / ringSize
		}
	}
	assert.Positive(t, full)
}
