package daemon

import (
	"io"
	"net/http"

	"golang.org/x/sync/semaphore"
)

// Messages on their way into the stream are neither stored data nor reads. They are
// bounded by two small shares of the memory limit, so that a burst cannot exhaust it.

// brokerQueueBytes returns how much the embedded server may hold of messages that
// wait to be stored. That is at least two of the largest, and at most NATS's default.
func brokerQueueBytes(memoryLimit int64) int64 { return min(max(memoryLimit/16, 16<<20), 128<<20) }

// uploadBytes returns the total size of the HTTP request bodies that are handled at
// once. Each is copied several times before it has been applied.
func uploadBytes(memoryLimit int64) int64 { return max(memoryLimit/32, 8<<20) }

// smallUpload is the size up to which a body never waits. That keeps single events
// and commands such as a clear from queueing behind a bulk load.
const smallUpload = 64 << 10

// limitUploads makes requests wait while the bodies of others add up to total bytes.
// A body of unknown length counts as the largest that is accepted.
func limitUploads(next http.Handler, total, largest int64) http.Handler {
	budget := semaphore.NewWeighted(total)
	largest = min(largest, total)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.ContentLength >= 0 && r.ContentLength <= smallUpload {
			next.ServeHTTP(w, r)
			return
		}
		body := &upload{ReadCloser: r.Body, request: r, budget: budget, size: largest}
		defer body.release()
		if r.ContentLength > 0 {
			body.size = min(r.ContentLength, largest)
			if body.acquire() != nil {
				return // The client has left.
			}
		}
		limited := *r
		limited.Body = body
		next.ServeHTTP(w, &limited)
	})
}

// An upload is a request body that takes its share of the budget once it turns out not to be small.
type upload struct {
	io.ReadCloser
	request *http.Request
	budget  *semaphore.Weighted
	size    int64 // the share
	read    int64
	held    bool
}

func (u *upload) Read(p []byte) (int, error) {
	if !u.held && u.read > smallUpload {
		if err := u.acquire(); err != nil {
			return 0, err
		}
	}
	n, err := u.ReadCloser.Read(p)
	u.read += int64(n)
	return n, err
}

func (u *upload) acquire() error {
	err := u.budget.Acquire(u.request.Context(), u.size)
	u.held = err == nil
	return err
}

func (u *upload) release() {
	if u.held {
		u.budget.Release(u.size)
	}
}
