// Package api defines the requests and responses that a costar daemon and its clients exchange.
//
// A relation is a named set of tuples, each of a member and a key. An [Event]
// changes a relation. Every read, whatever its route, is described by a [Request].
// The other types are answers, and an [Error] with a stable [Code] is a refusal.
//
// Most answers have a Seq. That is the sequence number, in the daemon's stream, of
// the last message that the answer reflects.
package api
