// Package api is costar's wire vocabulary: the events that go in, the one
// [Request] that every read is, and the answers that come back.
//
// A request has the same parameters as a URL's query, as a JSON object over
// NATS and as command-line flags. A [Route] lists those that it takes and
// parses them, and [Request.Values] spells them out again.
package api
