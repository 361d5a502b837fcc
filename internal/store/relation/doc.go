// Package relation owns the state of a relation: its tuples, and the components
// that are kept beside them. Every change goes through a [Writer].
//
// The tuples are stored in a [dynamic.Store]. A component is further state that
// must stay consistent with them in every snapshot and checkpoint. There are three:
//
//	source   the position in a followed table or stream
//	records  the tuples of each record, for relations written with put
//	expiry   the ttl, and the time of each tuple
//
// A relation gets a component when it first needs it. The [Components] of a
// relation are stored in one place only, as its [dynamic.Annex], so a snapshot
// freezes them together with the tuples. A relation without components has no
// annex, and its edits go straight to the store.
//
//	events ─▶ Writer.Apply ─▶ pending edits ─▶ tuples ─▶ changes ─▶ each component
//	                                             ▲                       │
//	                                             └── released tuples ◀───┘
//
// Replicas must agree at every sequence, even though they group messages into
// batches differently and give the same value different ids. So nothing that a
// reader can observe may depend on batching or on ids. The package does no I/O
// and reads no clock: the only time is the time stamp of a message.
//
// To add a component, implement the component interface in a file of its own
// and add a line to componentKinds.
package relation
