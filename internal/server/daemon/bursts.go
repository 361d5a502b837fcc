package daemon

import (
	"io"
	"net/http"

	"golang.org/x/sync/semaphore"
)

// Messages on their way into the stream count neither as stored data nor as the memory of reads.
// The functions in this file limit them to two small fractions of the memory limit, so that a burst
// of writes cannot exhaust memory.

// brokerQueueBytes returns the maximum total size of the messages that may wait in the embedded
// server to be stored. The result fits at least two messages of the largest size, and is at most
// NATS's default.
func brokerQueueBytes(memoryLimit int64) int64 { return min(max(memoryLimit/16, 16<<20), 128<<20) }

// uploadBytes returns the maximum total size of the HTTP request bodies that are handled at once.
// Each body is copied several times before it has been applied.
func uploadBytes(memoryLimit int64) int64 { return max(memoryLimit/32, 8<<20) }

// smallUpload is the size up to which a body never waits. That keeps single events
// and commands such as a clear from queueing behind a bulk load.
const smallUpload = 64 << 10

// limitUploads applies backpressure: a request waits if its body would raise the combined size of
// the bodies being handled above total bytes. A body of unknown length counts as largest, the
// maximum size that is accepted.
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

// An upload is a request body that reserves bytes from the budget once it is known to be larger
// than smallUpload.
type upload struct {
	io.ReadCloser
	request *http.Request
	budget  *semaphore.Weighted
	size    int64 // the number of bytes to reserve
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
