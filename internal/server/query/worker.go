package query

import (
	"context"
	"io"
)

// A worker holds the two resources that every read needs while it computes:
// memory from the budget, and turns from the scheduler.
type worker struct {
	service *Service
	// ctx ends when the client leaves, when the service closes, or when the daemon
	// runs short of memory. Its cause says which.
	ctx    context.Context
	cancel context.CancelCauseFunc
	// stopClosing and stopShortage unregister the callbacks that cancel ctx when the service closes and
	// when memory runs short.
	stopClosing, stopShortage func() bool
	// task wraps ctx and adds preemption points. All computation uses it as its context.
	task     *task
	reserved int64
}

// newWorker returns a worker that holds nothing yet. The caller closes it.
func (s *Service) newWorker(ctx context.Context, isLookup bool) *worker {
	ctx, cancel := context.WithCancelCause(ctx)
	return &worker{
		service: s, ctx: ctx, cancel: cancel, task: s.scheduler.newTask(ctx, isLookup),
		stopClosing: s.OnClose(func() { cancel(ErrStopping) }),
	}
}

// close releases everything that the worker holds, and ends its context.
func (w *worker) close() {
	w.release()
	w.stopClosing()
	w.cancel(nil)
}

// smallRead is the largest reservation with which a read is not canceled when memory runs short.
const smallRead = 2 * mib

// acquire reserves memory for work with this estimate, and then waits for a processor.
func (w *worker) acquire(estimate int64) error {
	reserved, err := w.service.budget.reserve(w.ctx, estimate)
	if err != nil {
		return err
	}
	w.reserved = reserved
	if reserved > smallRead {
		w.stopShortage = w.service.backend.OnShortage(func() { w.cancel(errShortage) })
	}
	w.task.resume()
	return nil
}

// release gives back whatever acquire has taken.
func (w *worker) release() {
	w.task.suspend()
	if w.stopShortage != nil {
		w.stopShortage()
		w.stopShortage = nil
	}
	w.service.budget.release(w.reserved)
	w.reserved = 0
}

// do calls work between acquire and release. Its errors are of type [*api.Error].
func (w *worker) do(estimate int64, work func() error) error {
	if err := w.acquire(estimate); err != nil {
		return failure(w.ctx, err)
	}
	defer w.release()
	return failure(w.ctx, work())
}

// suspendingWriter wraps out so that other reads have the processor while a
// write waits for the client. It is for use between acquire and release.
func (w *worker) suspendingWriter(out io.Writer) io.Writer {
	return writerFunc(func(p []byte) (int, error) {
		w.task.suspend()
		defer w.task.resume()
		return out.Write(p)
	})
}

type writerFunc func([]byte) (int, error)

func (f writerFunc) Write(p []byte) (int, error) { return f(p) }
