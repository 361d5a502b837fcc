package feeds

import (
	"context"
	"time"
)

const (
	// With at least enoughProcessors, a busy feed does not compete with ingestion for a
	// processor, so it is not throttled.
	enoughProcessors = 4
	// minSample is the shortest measurement that distinguishes sustained ingestion load from a brief spike.
	minSample = 200 * time.Millisecond
	// maxPausePerWork bounds a pause, as a multiple of the time that the step before it took.
	maxPausePerWork = 3
)

// A loadSample measures the fraction of time that the daemon has spent applying messages since the
// sample began.
type loadSample struct {
	applying      func() time.Duration // returns the total so far
	began         time.Time
	appliedBefore time.Duration
}

func startLoadSample(applying func() time.Duration) loadSample {
	return loadSample{applying, time.Now(), applying()}
}

// isOverloaded reports whether applying messages took more than half of the time. A feed needs
// about twice as long to process an event as the daemon needs to apply it, so no feed can keep up
// with that rate.
func (s loadSample) isOverloaded() bool {
	return 2*(s.applying()-s.appliedBefore) > time.Since(s.began)
}

// yieldToIngestion pauses while ingestion is overloaded. It is called after a step, on a sample
// that was started when the step began. The pause leaves ingestion more processor time. It also
// makes the next step larger, which lowers the cost per event.
func (s loadSample) yieldToIngestion(ctx context.Context) {
	worked := time.Since(s.began)
	if worked < minSample {
		return
	}
	for left := maxPausePerWork * worked; left > 0 && s.isOverloaded() && ctx.Err() == nil; left -= minSample {
		s = startLoadSample(s.applying)
		sleep(ctx, minSample)
	}
}
