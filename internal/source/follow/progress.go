package follow

import (
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"
)

const (
	reportInterval = 10 * time.Second
	// maxSkipsLogged is how many skipped records are logged in one report interval.
	maxSkipsLogged = 10
)

// Progress is what a follower has done since it started.
type Progress struct {
	Changes int64  // changes that the daemon has stored
	Skipped int64  // records that could not be used
	Seq     uint64 // the sequence of the latest message
	// Lag is the time since the relation was last known to equal the source, or since
	// the start. It grows while the source or the daemon is unreachable.
	Lag time.Duration
}

// progress counts and logs what a follower does. It is safe for concurrent use.
type progress struct {
	log                        *zap.Logger
	changes, skipped, failures atomic.Int64
	recentSkips                atomic.Int64 // in the current report interval

	mu              sync.Mutex
	seq             uint64
	asOf            time.Time // when the relation was last known to equal the source
	caughtUp        bool
	failingSince    time.Time // zero unless the latest attempt failed
	lastFailure     string    // the latest failure that was logged
	lastFailureTime time.Time
}

// Progress returns the follower's counts. Any goroutine may call it at any time.
func (f *Follower) Progress() Progress { return f.progress.read() }

func (p *progress) read() Progress {
	p.mu.Lock()
	defer p.mu.Unlock()
	return Progress{p.changes.Load(), p.skipped.Load(), p.seq, max(time.Since(p.asOf), 0)}
}

func (p *progress) recordSkip(reason error) {
	p.skipped.Add(1)
	recent := p.recentSkips.Add(1)
	if recent <= maxSkipsLogged {
		p.log.Warn("skipped a record", zap.String("reason", reason.Error()))
	}
}

func (p *progress) recordSeq(seq uint64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.seq = seq
}

// recordChanges counts stored changes. They show that both the source and the daemon
// work, so they also end a run of failures.
func (p *progress) recordChanges(changes int) {
	p.changes.Add(int64(changes))
	p.mu.Lock()
	defer p.mu.Unlock()
	p.failingSince = time.Time{}
}

func (p *progress) recordCommit(c commit) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if c.caughtUp && !p.caughtUp {
		p.log.Info("caught up", zap.Int64("changes", p.changes.Load()), zap.Int64("skipped", p.skipped.Load()), zap.Uint64("seq", p.seq))
	}
	if !c.asOf.IsZero() {
		p.asOf = c.asOf
	}
	p.caughtUp = c.caughtUp
	p.failingSince, p.lastFailure = time.Time{}, ""
}

// recordFailure counts a failure. A failure that repeats is logged only once a minute.
func (p *progress) recordFailure(err error) {
	p.failures.Add(1)
	p.mu.Lock()
	defer p.mu.Unlock()
	p.caughtUp = false
	if p.failingSince.IsZero() {
		p.failingSince = time.Now()
	}
	if err.Error() != p.lastFailure || time.Since(p.lastFailureTime) > time.Minute {
		p.lastFailure, p.lastFailureTime = err.Error(), time.Now()
		p.log.Warn("trying again", zap.String("reason", p.lastFailure))
	}
}

// failingFor returns for how long every attempt has failed.
func (p *progress) failingFor() time.Duration {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.failingSince.IsZero() {
		return 0
	}
	return time.Since(p.failingSince)
}

// startReporting logs the counts after each interval in which they changed.
func (p *progress) startReporting() (stop func()) {
	stopped := make(chan struct{})
	go func() {
		var before Progress
		ticks := time.Tick(reportInterval)
		for {
			select {
			case <-ticks:
			case <-stopped:
				return
			}
			now := p.read()
			if now.Changes != before.Changes || now.Skipped != before.Skipped {
				p.log.Info("following", zap.Int64("changes", now.Changes), zap.Int64("skipped", now.Skipped),
					zap.Uint64("seq", now.Seq), zap.Duration("lag", now.Lag.Round(time.Millisecond)))
			}
			before = now
			p.recentSkips.Store(0)
		}
	}()
	return func() { close(stopped) }
}
