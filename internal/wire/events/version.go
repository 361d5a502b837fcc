package events

// A Version is a version of the protocol: the kinds of message that exist, and
// what each of them means.
//
// A message is always interpreted under the version that was in force at its
// sequence, so a replay has the same result as the original run, even in a later release.
// A [SetVersion] message raises the version for all messages after it.
type Version uint8

const (
	// Version1 has only inserts and deletes.
	Version1 Version = iota + 1
	// Version2 adds put, clear, source positions, ttls and feeds. It is in force
	// in a stream that has no SetVersion message.
	Version2
	// Version3 adds atomic messages, and reads a very large numeric time as
	// milliseconds, microseconds or nanoseconds. It also adds a tick that expires everything
	// that is due at once (see [Control.All]). That tick and a clear both reset the pacing of
	// expiry.
	Version3

	// LatestVersion is the highest version that this program knows.
	LatestVersion = Version3
)

// SetVersion is the kind of control message that raises the protocol version.
const SetVersion = "version"
