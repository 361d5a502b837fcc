// Package api is costar's wire vocabulary: the events that go in, the one
// [Request] that every read is, and the answers that come back.
package api
