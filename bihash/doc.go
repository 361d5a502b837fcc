// Package bihash stores a set of tuples (member, key) so that it can be read in
// both directions: the keys of a member, and the members of a key. In other words,
// it is a bipartite graph with labelled vertices and cheap snapshots.
//
// A [Hash] is the mutable set, and belongs to one goroutine. A [View] is a snapshot
// of it. Taking a view copies no tuples, any number of goroutines may read a view
// while the writer continues, and a view need not be released. A [Builder] makes a
// hash from many tuples at once.
//
// A view has two sides, the members and the keys. A value is one member or one key.
// Each [Side] numbers its values with small ids, and has a posting list for each
// id: the ascending ids of its neighbours on the other side. The number of
// neighbours is the degree, and an id with two or more is called shared.
//
// # Storage
//
// Each side consists of three structures, which are explained where they are defined:
//
//	text ---- index (index.go) --------> id
//	id ------ texts (texts.go) --------> text
//	id ------ postings (postings.go) --> neighbours
//
// The index and the texts together are the side's dictionary. Texts and posting
// lists are stored in pages of 32 consecutive ids, so that there is no pointer and
// no allocation for a single value.
//
// # Copy-on-write
//
// Views share their storage with the hash. Every node records the epoch in which it
// was allocated, taking a view starts a new epoch, and the writer copies a node of
// an earlier epoch before changing it. A node of the current epoch is called owned.
// The dictionaries are copy-on-write too, so a freed id can be reused at once: in
// older views it keeps its old meaning.
package bihash
