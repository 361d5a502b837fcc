package ingest

import "github.com/costar-db/costar/internal/store/state"

// FeedLedger returns the interface from which the daemon writes feeds.
//
// Deprecated: It exposes internal types, and is kept only so that existing
// programs compile. Define and read feeds through the client package.
func (f *Follower) FeedLedger() state.FeedLedger { return f.consumer.FeedLedger() }
