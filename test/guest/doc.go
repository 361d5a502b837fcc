// Package guest tests the daemon as a guest on NATS servers that someone else administers:
// with limits, leaf nodes, restricted users and other applications' streams.
package guest
