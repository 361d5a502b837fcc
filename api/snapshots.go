package api

import "time"

// Snapshots lists the pinned snapshots that have not expired or been released, oldest first.
type Snapshots struct {
	Snapshots []PinnedSnapshot `json:"snapshots"`
}

// A PinnedSnapshot is a [Pin] with the time at which it expires, by the broker's clock.
type PinnedSnapshot struct {
	ID      string    `json:"id"`
	Seq     uint64    `json:"seq"`
	Expires time.Time `json:"expires"`
}
