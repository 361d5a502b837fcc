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

// A loadSample measures what share of the time since it began was spent on applying messages.
type loadSample struct {
	applying      func() time.Duration // returns the total so far
	began         time.Time
	appliedBefore time.Duration
}

func startLoadSample(applying func() time.Duration) loadSample {
	return loadSample{applying, time.Now(), applying()}
}

// isOverloaded reports whether applying took more than half of the time. An event costs
// a feed about twice what it costs to apply, so no feed can keep up with that rate.
func (s loadSample) isOverloaded() bool {
	return 2*(s.applying()-s.appliedBefore) > time.Since(s.began)
}

// yieldToIngestion is called after a step, on a sample that began with it. It pauses
// while ingestion is overloaded. That leaves ingestion more processor time, and the
// next step, which is then larger, costs less for each event.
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
