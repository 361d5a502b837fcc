package follow

import (
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"
)

const (
	reportEvery = 10 * time.Second
	// mostTold is how many skipped records are explained between two reports.
	mostTold = 10
)

// Progress is what a follower has done since it started.
type Progress struct {
	Changes int64  // that the daemon has stored
	Skipped int64  // records
	Seq     uint64 // of the latest message
	// Lag is the time since the relation was last known to equal the source, or since
	// the start. It grows while either is out of reach.
	Lag time.Duration
}

type progress struct {
	log                              *zap.Logger
	changes, skipped, failures, told atomic.Int64

	mu           sync.Mutex
	seq          uint64
	asOf         time.Time
	caughtUp     bool
	failingSince time.Time
	failure      string // the latest that was logged
	failureTold  time.Time
}

// Progress may be called at any time, from any goroutine.
func (f *Follower) Progress() Progress { return f.progress.read() }

func (p *progress) read() Progress {
	p.mu.Lock()
	defer p.mu.Unlock()
	return Progress{p.changes.Load(), p.skipped.Load(), p.seq, max(time.Since(p.asOf), 0)}
}

func (p *progress) skip(why error) {
	if p.skipped.Add(1); p.told.Add(1) <= mostTold {
		p.log.Warn("skipped a record", zap.String("reason", why.Error()))
	}
}

func (p *progress) stored(seq uint64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.seq = seq
}

// applied ends a spell of failures, since it shows that both sides work.
func (p *progress) applied(changes int) {
	p.changes.Add(int64(changes))
	p.mu.Lock()
	defer p.mu.Unlock()
	p.failingSince = time.Time{}
}

func (p *progress) reach(c commit) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if c.caughtUp && !p.caughtUp {
		p.log.Info("caught up", zap.Int64("changes", p.changes.Load()), zap.Int64("skipped", p.skipped.Load()), zap.Uint64("seq", p.seq))
	}
	if !c.asOf.IsZero() {
		p.asOf = c.asOf
	}
	p.caughtUp, p.failingSince, p.failure = c.caughtUp, time.Time{}, ""
}

// fail logs a failure that lasts only now and then.
func (p *progress) fail(err error) {
	p.failures.Add(1)
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.caughtUp = false; p.failingSince.IsZero() {
		p.failingSince = time.Now()
	}
	if err.Error() != p.failure || time.Since(p.failureTold) > time.Minute {
		p.failure, p.failureTold = err.Error(), time.Now()
		p.log.Warn("trying again", zap.String("reason", p.failure))
	}
}

func (p *progress) failingFor() time.Duration {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.failingSince.IsZero() {
		return 0
	}
	return time.Since(p.failingSince)
}

// reportOften logs the progress, whenever there is some, until it is stopped.
func (p *progress) reportOften() (stop func()) {
	stopped := make(chan struct{})
	go func() {
		var before Progress
		for ticks := time.Tick(reportEvery); ; {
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
			p.told.Store(0)
		}
	}()
	return func() { close(stopped) }
}
