package relation

import (
	"math"
	"time"

	"github.com/costar-db/costar/api"
)

// Stats is what a relation's components report to readers.
type Stats struct {
	Records int
	// Source is the zero value if the relation follows nothing.
	Source api.Source
	// TTL is 0 if tuples never expire.
	TTL time.Duration
	// Expired counts the tuples that have expired.
	Expired uint64
	// DueOnArrival counts the events that were dropped because they were already older than the ttl.
	DueOnArrival uint64
	// NextExpiry is a time in Unix nanoseconds up to which nothing expires. It is
	// only a lower bound, and may differ between replicas.
	NextExpiry int64
}

// Stats returns the statistics of the components.
func (cs *Components) Stats() Stats {
	stats := Stats{Records: find[*records](cs).count(), NextExpiry: math.MaxInt64}
	if s := find[*source](cs); s != nil {
		stats.Source = s.Source
	}
	if e := find[*expiry](cs); e != nil {
		stats.TTL = time.Duration(e.TTL)
		stats.Expired = e.Expired
		stats.DueOnArrival = e.DueOnArrival
		stats.NextExpiry = e.nextExpiry(find[*records](cs))
	}
	return stats
}
