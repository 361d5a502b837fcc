// Package guest tests the daemon on NATS servers as organisations run them:
// with limits, leaf nodes, restricted users and other people's streams.
package guest
