// Package dynamic keeps named relations under single-tuple updates.
//
// A relation is a set of tuples (member, key). A key's degree is its number of
// members. With each relation a [Store] maintains what the dynamic algorithm of
// "Enumeration Algorithms for Conjunctive Queries with Projection" needs in order to start
// enumerating without preprocessing: both directions of the tuples, the key of highest
// degree, and the size of the full join. An update takes logarithmic amortised time.
//
// Writes go through the [Tx] of [Store.Update], which makes them visible
// together at one sequence number. Reads go through a [Snapshot], which holds
// every [Relation] as it stood at one sequence number:
//
//	store := dynamic.New()
//	store.Update(1, func(tx *dynamic.Tx) { tx.Insert("logins", "alice", "laptop") })
//	snap := store.Snapshot()
//	defer snap.Close()
//
// All methods but those of Tx are safe for concurrent use. A snapshot copies no
// tuples and never delays an update, however long it is held. It does keep
// alive the pages that later updates replace, so close it when done.
package dynamic
