package feeds

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
)

func TestAFeedGivesWayOnlyToAFlood(t *testing.T) {
	for name, c := range map[string]struct{ step, flood, rest time.Duration }{
		"no flood":          {step: time.Second},
		"a short step":      {step: shortestLap / 2, flood: time.Hour},
		"a flood that ends": {step: time.Second, flood: time.Second + 3*shortestLap, rest: 4 * shortestLap},
		"an endless flood":  {step: time.Second, flood: time.Hour, rest: 3 * time.Second},
	} {
		synctest.Test(t, func(t *testing.T) {
			began := time.Now()
			step := startLap(func() time.Duration { return min(time.Since(began), c.flood) })
			time.Sleep(c.step)
			step.giveWay(t.Context())
			require.Equal(t, c.rest, time.Since(began)-c.step, name)
		})
	}
}
