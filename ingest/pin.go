package ingest

import (
	"context"
	"crypto/rand"
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/dynamic"
)

const (
	maxPins = 64
	// maxPinTTL bounds how long a forgotten pin keeps memory, and keeps the stream from being trimmed.
	maxPinTTL   = 24 * time.Hour
	nonceLength = 10
)

// Pin is a ledger's record of a pinned snapshot.
type Pin struct {
	ID      string `json:"id"`
	Seq     uint64 `json:"seq"`
	Expires int64  `json:"expires"` // by the broker's clock, in Unix nanoseconds
}

// heldPin is the state at a pin.
type heldPin struct {
	ledger   Ledger
	snapshot *dynamic.Snapshot
}

// An id begins with its sequence, so that a replica that is behind knows what to wait for.
var pinPattern = regexp.MustCompile(fmt.Sprintf(`^([1-9][0-9]*)-[a-z0-9]{%d}$`, nonceLength))

func pinID(seq uint64, nonce string) string { return strconv.FormatUint(seq, 10) + "-" + nonce }

func pinSeq(id string) (seq uint64, ok bool) {
	match := pinPattern.FindStringSubmatch(id)
	if match == nil {
		return 0, false
	}
	seq, err := strconv.ParseUint(match[1], 10, 64)
	return seq, err == nil
}

// Pin makes every replica keep a snapshot of one sequence for ttl.
func (f *Follower) Pin(ctx context.Context, ttl time.Duration) (api.Pin, error) {
	c := &control{kind: kindPin, TTL: ttl, Nonce: strings.ToLower(rand.Text()[:nonceLength])}
	seq, err := f.sendControl(ctx, c)
	if err != nil {
		return api.Pin{}, err
	}
	return api.Pin{ID: pinID(seq, c.Nonce), Seq: seq}, nil
}

// Unpin releases a pin on every replica.
func (f *Follower) Unpin(ctx context.Context, id string) error {
	if _, err := f.findPin(ctx, id); err != nil {
		return err
	}
	_, err := f.sendControl(ctx, &control{kind: kindUnpin, ID: id})
	return err
}

func (f *Follower) pinnedSnapshot(ctx context.Context, minSeq uint64, id string) (*dynamic.Snapshot, error) {
	pin, err := f.findPin(ctx, id)
	if err != nil {
		return nil, err
	}
	if pin.Seq < minSeq {
		return nil, &api.Error{
			Status:  http.StatusBadRequest,
			Message: fmt.Sprintf("min_seq: the snapshot is at sequence %d, and will never reach %d", pin.Seq, minSeq),
			Hint:    "leave out min_seq, or pin a new snapshot",
		}
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	held := f.held[pin]
	if held == nil {
		return nil, &api.Error{
			Status:  http.StatusGone,
			Message: fmt.Sprintf("this daemon has started from a checkpoint later than the snapshot %s", id),
			Hint:    "ask another replica, or pin a new snapshot",
		}
	}
	return held.snapshot.Clone(), nil
}

// findPin returns a live pin, waiting for its message if that is on its way.
func (f *Follower) findPin(ctx context.Context, id string) (Pin, error) {
	if _, err := f.await(ctx, 0); err != nil {
		return Pin{}, err
	}
	seq, known := pinSeq(id)
	if known && seq > f.store.Seq() {
		extent, err := f.stream.Extent(ctx)
		if err != nil {
			return Pin{}, unavailable(err.Error(), "try again shortly")
		}
		known = seq <= extent.Last
	}
	if !known {
		return Pin{}, &api.Error{
			Status:  http.StatusNotFound,
			Message: fmt.Sprintf("there is no snapshot %q", excerpt(id)),
			Hint:    "use the id that POST /v1/snapshots answered with",
		}
	}
	if _, err := f.await(ctx, seq); err != nil {
		return Pin{}, err
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, pin := range f.ledger.Pins {
		if pin.ID == id && !f.expired(pin) {
			return pin, nil
		}
	}
	return Pin{}, &api.Error{
		Status:  http.StatusGone,
		Message: fmt.Sprintf("the snapshot %s has expired or was released", id),
		Hint:    "pin a new one, with a longer ttl if need be",
	}
}

func (f *Follower) expired(p Pin) bool { return time.Now().UnixNano()+f.skew.Load() >= p.Expires }

// holdPins brings the held snapshots in line with the ledger. f.mu is held.
func (f *Follower) holdPins() {
	f.release(func(p Pin) bool { return !slices.Contains(f.ledger.Pins, p) })
	for _, p := range f.ledger.Pins {
		if p.Seq == f.ledger.Seq && f.held[p] == nil && !f.expired(p) {
			f.held[p] = &heldPin{f.ledger.clone(), f.store.Snapshot()}
		}
	}
}

// releaseExpired frees snapshots, but leaves the ledger to the next control message.
func (f *Follower) releaseExpired() {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.release(f.expired)
}

func (f *Follower) release(done func(Pin) bool) {
	for p, held := range f.held {
		if done(p) {
			held.snapshot.Close()
			delete(f.held, p)
		}
	}
}

func (f *Follower) oldestHeld(from uint64) *heldPin {
	for _, p := range f.ledger.Pins {
		if held := f.held[p]; held != nil && p.Seq >= from && !f.expired(p) {
			return held
		}
	}
	return nil
}
