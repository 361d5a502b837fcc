package feeds

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
)

func TestAFeedPausesOnlyWhileIngestionIsOverloaded(t *testing.T) {
	for name, c := range map[string]struct{ step, overload, pause time.Duration }{
		"no overload":           {step: time.Second},
		"a short step":          {step: minSample / 2, overload: time.Hour},
		"an overload that ends": {step: time.Second, overload: time.Second + 3*minSample, pause: 4 * minSample},
		"an endless overload":   {step: time.Second, overload: time.Hour, pause: 3 * time.Second},
	} {
		synctest.Test(t, func(t *testing.T) {
			began := time.Now()
			step := startLoadSample(func() time.Duration { return min(time.Since(began), c.overload) })
			time.Sleep(c.step)
			step.yieldToIngestion(t.Context())
			require.Equal(t, c.pause, time.Since(began)-c.step, name)
		})
	}
}
