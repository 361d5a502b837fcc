// Package bihash stores a set of tuples (member, key) so that it can be read
// in both directions: a member's keys, and a key's members.
//
// A [Hash] is the mutable set, and belongs to one goroutine. A [View] is the
// set as it stood at one moment. Taking a view copies no tuples, and any
// number of goroutines may read it while the writer goes on. A view has two
// [Side] values, members and keys, each of which numbers its values with
// small ids and lists every id's neighbours on the other side.
//
// Views share their storage with the hash. Every node of it records the epoch
// in which it was made, taking a view starts a new epoch, and the writer
// copies a node of an earlier epoch before changing it. The dictionaries are
// shared in the same way, so a freed id can be reused at once: older views
// keep their own meaning for it. Views need no release.
package bihash
