package diff

import (
	"slices"

	"github.com/costar-db/costar/enum/internal/filter"
)

// Evidence is what is known of a pair that has entered an answer, as far as the rule asks.
type Evidence struct {
	Shared int
	Keys   []string // in byte order
	Sizes  [2]int   // how many keys of each member count
}

func (p *pairing) evidence(a, b id) (e Evidence) {
	if p.rule.With == 0 {
		return e
	}
	for key := range p.sharedKeys(a, b) {
		if e.Shared++; p.rule.With&filter.WithKeys != 0 {
			e.Keys = append(e.Keys, p.halves[0].Keys.Value(key[0]))
		}
	}
	slices.Sort(e.Keys)
	if p.rule.With&filter.Similarities != 0 {
		e.Sizes = [2]int{p.size(0, a), p.size(1, b)}
	}
	return e
}
