package relation

import (
	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/internal/store/codec"
)

// Terms holds the settings and counters of all components, as checkpoint format
// 2 stored them. The fields are documented in expiryState, where Thin is named SparseSecond.
type Terms struct {
	TTL          int64      `json:"ttl_ns,omitempty"`
	Source       api.Source `json:"source,omitzero"`
	Expired      uint64     `json:"expired,omitempty"`
	DueOnArrival uint64     `json:"due_on_arrival,omitempty"`
	Stamped      uint64     `json:"stamped,omitempty"`
	Debt         int        `json:"debt,omitempty"`
	Thin         uint64     `json:"thin,omitempty"`
}

// DecodeFormat2 is like [Decode], but for checkpoint format 2. That format had one untagged
// section: the terms, the records, and one tuple map, which holds reference
// counts if there are records, and stamps otherwise.
func DecodeFormat2(r *codec.Reader, v *bihash.View, keyID KeyIDs) *Components {
	var terms Terms
	if !codec.ReadJSON(r, maxSectionJSONBytes, &terms) {
		return nil
	}
	section := sectionReader{r, v, keyID}
	table := section.recordTable()
	numbers := section.tupleMap()

	components := new(Components)
	components.setTerms(terms)
	if table.count > 0 {
		*ensure[records](components) = records{table: table, extraReferences: numbers}
	} else {
		ensure[expiry](components).stamps = numbers
	}
	if r.OK() {
		r.Reject(components.Check(v))
	}
	return components
}

func (cs *Components) setTerms(t Terms) {
	ensure[source](cs).Source = t.Source
	ensure[expiry](cs).expiryState = expiryState{
		TTL: t.TTL, Expired: t.Expired, DueOnArrival: t.DueOnArrival,
		Stamped: t.Stamped, Debt: t.Debt, SparseSecond: t.Thin,
	}
}

func (cs *Components) terms() Terms {
	e := ensure[expiry](cs)
	return Terms{
		TTL: e.TTL, Source: ensure[source](cs).Source, Expired: e.Expired, DueOnArrival: e.DueOnArrival,
		Stamped: e.Stamped, Debt: e.Debt, Thin: e.SparseSecond,
	}
}
