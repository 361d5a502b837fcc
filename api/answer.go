package api

import (
	"encoding/json"
	"math/big"

	"github.com/costar-db/costar/enum"
)

// An Ack confirms that a write is stored and applied.
type Ack struct {
	Seq uint64 `json:"seq"`
	// Events is the number of events in the message. A drop has none.
	Events int `json:"events,omitempty"`
}

// A Relation holds the statistics of one relation.
type Relation struct {
	Name      string `json:"name"`
	Seq       uint64 `json:"seq"`
	Tuples    int    `json:"tuples"`
	Members   int    `json:"members"`
	Keys      int    `json:"keys"`
	MaxDegree int    `json:"max_degree"`
	// JoinSize is the size of the full self-join for each k from 2 to 8.
	JoinSize map[int]*big.Int `json:"join_size"`
	// Records is the number of records that the tuples come from, or 0 if the relation holds plain tuples.
	Records int `json:"records"`
	// TTL is the time to live from the relation's [Settings].
	TTL TTL `json:"ttl,omitempty"`
	// Expired counts the tuples that the ttl has removed. DueOnArrival counts the events
	// that were dropped because they were already older than the ttl.
	Expired      uint64 `json:"expired,omitempty"`
	DueOnArrival uint64 `json:"due_on_arrival,omitempty"`
	// Source is nil unless the relation follows a table or a stream.
	Source *Source `json:"source,omitempty"`
}

// Relations lists all relations by name.
type Relations struct {
	Seq       uint64     `json:"seq"`
	Relations []Relation `json:"relations"`
}

// Hubs lists a relation's largest keys, largest first and ties in byte order.
type Hubs struct {
	Seq  uint64 `json:"seq"`
	Hubs []Hub  `json:"hubs"`
	// Kinds is set if the request has [Request.ByKind]. It is ordered by kind.
	Kinds []KindHubs `json:"kinds,omitempty"`
}

// KindHubs lists the three largest shared keys of one kind, and any others that have a [Suspicion].
// A shared key has two or more members. The kind of a multi-part key is its first part. Kind is ""
// for keys of one part, and for all keys if there are more than 16 kinds.
type KindHubs struct {
	Kind string `json:"kind"`
	Hubs []Hub  `json:"hubs"`
}

// A Suspicion says why a key may link members that have nothing to do with each other.
type Suspicion string

// The suspicions.
const (
	Placeholder Suspicion = "placeholder" // The key looks like a placeholder, such as 000000.
	Outlier     Suspicion = "outlier"     // The key has far more members than the others of its kind.
)

// A Hub is a key with many members.
type Hub struct {
	Key    string `json:"key"`
	Degree int    `json:"degree"`
	// Share is the fraction of the join size that comes from this key, from 0 to 1.
	Share float64 `json:"share"`
	// Suspect is set only in [KindHubs].
	Suspect Suspicion `json:"suspect,omitempty"`
}

// Degrees is the distribution of a relation's key degrees, in ascending order of degree. The degree
// of a key is its number of members.
type Degrees struct {
	Seq     uint64        `json:"seq"`
	Degrees []DegreeCount `json:"degrees"`
}

// A DegreeCount says how many keys have one degree.
type DegreeCount struct {
	Degree int `json:"degree"`
	Keys   int `json:"keys"`
}

// A Count is the number of rows in an answer.
type Count struct {
	Seq   uint64   `json:"seq"`
	Count *big.Int `json:"count"`
}

// An Explanation says how a query would run, and why.
type Explanation struct {
	Seq uint64 `json:"seq"`
	// Candidate is the algorithm that was chosen.
	Candidate
	Reason string `json:"reason"`
	// JoinSize is the size of the full join, before duplicates are dropped.
	JoinSize *big.Int `json:"join_size"`
	// Analysis is nil unless the request asked for it.
	*Analysis
	// Candidates lists every algorithm that fits the query.
	Candidates []Candidate `json:"candidates"`
}

// A Candidate is an algorithm that fits a query, with its costs. [enum.Candidate] explains the fields.
type Candidate struct {
	Algorithm     enum.Algorithm `json:"algorithm"`
	DelayBound    *big.Int       `json:"delay_bound"`
	Preparation   string         `json:"preparation"`
	PreparedBytes int64          `json:"prepared_bytes,omitempty"`
	Delay         int            `json:"delay,omitempty"`
	Note          string         `json:"note,omitempty"`
}

// An Analysis is the [enum.Stats] of a query that was run to measure it.
type Analysis struct {
	Rows     uint64 `json:"rows"`
	Steps    uint64 `json:"steps"`
	MaxDelay uint64 `json:"max_delay"`
}

// A Page is a piece of a query's answer over NATS.
type Page struct {
	Seq     uint64   `json:"seq"`
	Columns []string `json:"columns"`
	// Rows holds a JSON array for each row, with a value for each column.
	Rows []json.RawMessage `json:"rows"`
	// Next is the subject on which to request the next page. It is empty on the last page.
	Next string `json:"next,omitempty"`
}

// A Change is one line of a watch. It is either a row that appeared or disappeared or, if Op is
// empty, the end of a step. A step is the set of changes between two snapshots. At the end of a
// step, applying all changes so far yields the query's answer at Seq.
type Change struct {
	Op  Op     `json:"op,omitempty"`
	X1  string `json:"x1,omitempty"`
	X2  string `json:"x2,omitempty"`
	Seq uint64 `json:"seq,omitempty"`
	// Evidence is set only on an inserted row, and only if the request has With.
	*Evidence
}

// Evidence says what the members of a row share at the end of its step. A field that was not asked for is zero.
type Evidence struct {
	Shared  int      `json:"shared,omitempty"`
	Keys    []string `json:"keys,omitempty"`
	Jaccard float64  `json:"jaccard,omitempty"`
	Cosine  float64  `json:"cosine,omitempty"`
	Overlap float64  `json:"overlap,omitempty"`
	enum.Scores
}

// A Pin names a snapshot that every replica keeps.
type Pin struct {
	ID  string `json:"id"`
	Seq uint64 `json:"seq"`
}

// Rejections lists the most recent events that were skipped.
type Rejections struct {
	Rejected []Rejection `json:"rejected"`
}

// A Rejection is an event that was skipped.
type Rejection struct {
	Seq      uint64 `json:"seq"`
	Relation string `json:"relation"`
	// Line is the event's line in its message, counted from 1. It is 0 if the whole message was rejected.
	Line int `json:"line,omitempty"`
	// Cause is one of a few fixed labels, and Detail explains it.
	Cause   string `json:"cause"`
	Detail  string `json:"detail,omitempty"`
	Excerpt string `json:"excerpt"`
}
