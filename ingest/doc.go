// Package ingest keeps a [dynamic.Store] up to date with a costar JetStream
// stream. It lets a Go program hold its own replica of the data, as the daemon does.
//
// A [Follower] applies each message exactly once and in order, so its store is
// always in a state that the stream has passed through. If the stream no longer holds the
// messages that follow that state, for example because they were purged, the follower loads a
// checkpoint from which it can continue. If there is none, it stops answering and reports which
// messages are missing.
//
// The effect of a message depends only on the messages before it, so every
// replica and every replay reaches the same state.
//
// [Parse] reads the events in a message. One goroutine calls [Follower.Run].
// All other methods are safe for concurrent use.
package ingest
