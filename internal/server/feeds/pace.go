package feeds

import (
	"context"
	"time"
)

const (
	// plentyOfProcessors is the number from which a busy feed takes none that ingestion needs.
	plentyOfProcessors = 4
	// shortestLap is the least time over which ingestion's load can be told from a hiccup.
	shortestLap = 200 * time.Millisecond
	// restPerWork bounds a rest, as a multiple of the step before it.
	restPerWork = 3
)

// A lap is a stretch of time, and what ingestion has used of it.
type lap struct {
	applying func() time.Duration
	began    time.Time
	applied  time.Duration
}

func startLap(applying func() time.Duration) lap { return lap{applying, time.Now(), applying()} }

// isFlooded reports whether applying took most of the lap. An event costs a feed about
// twice what it costs to apply, so no feed can keep up with that.
func (l lap) isFlooded() bool { return 2*(l.applying()-l.applied) > time.Since(l.began) }

// giveWay follows the lap of a step. While a flood lasts it rests, which leaves
// ingestion more, and the larger next step costs less for each event.
func (l lap) giveWay(ctx context.Context) {
	worked := time.Since(l.began)
	if worked < shortestLap {
		return
	}
	for left := restPerWork * worked; left > 0 && l.isFlooded() && ctx.Err() == nil; left -= shortestLap {
		l = startLap(l.applying)
		sleep(ctx, shortestLap)
	}
}
