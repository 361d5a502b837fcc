package feeds

import (
	"context"
	"strings"
	"time"

	"github.com/costar-db/costar/internal/wire/events"
)

// markerInterval is the least time between two of a daemon's step markers. Each marker costs
// every replica a snapshot, so the reports of all feeds are batched into one.
const markerInterval = 20 * time.Millisecond

type pendingReport struct {
	events.Report
	applied chan error
}

// report stores r in a step marker, and waits until that is applied. If r says that the
// feed's step is done, the marker also ends its next step.
func (s *Service) report(ctx context.Context, r events.Report) error {
	r.Waiting, r.Failed = shorten(r.Waiting), shorten(r.Failed)
	p := pendingReport{r, make(chan error, 1)}
	select {
	case s.reports <- p:
	case <-ctx.Done():
		return ctx.Err()
	}
	select {
	case err := <-p.applied:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}

func shorten(reason string) string {
	return strings.ToValidUTF8(reason[:min(len(reason), events.MaxReason)], "")
}

// sendReports publishes the pending reports in markers, until ctx ends.
func (s *Service) sendReports(ctx context.Context) {
	for {
		var batch []pendingReport
		select {
		case p := <-s.reports:
			batch = append(batch, p)
		case <-ctx.Done():
			return
		}
		for more := true; more; {
			select {
			case p := <-s.reports:
				batch = append(batch, p)
			default:
				more = false
			}
		}
		c, next := &events.Control{Kind: events.Step}, time.Now().Add(markerInterval)
		for _, p := range batch {
			c.Reports = append(c.Reports, p.Report)
		}
		err := s.Ledger.Send(ctx, c)
		for _, p := range batch {
			p.applied <- err
		}
		sleep(ctx, time.Until(next))
	}
}
