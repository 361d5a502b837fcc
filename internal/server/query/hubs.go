package query

import (
	"cmp"
	"context"
	"maps"
	"math/big"
	"slices"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/kernel/keytext"
	"github.com/costar-db/costar/internal/wire/routes"
)

const (
	defaultTop = 10

	// The largest listedPerKind keys of each kind are always listed. The others among
	// the largest examinedPerKind are listed only if they are suspicious.
	listedPerKind   = 3
	examinedPerKind = 20
	// If keys have more than maxKinds different first parts, those parts are data and not
	// kinds. An example is the team in a key that consists of a team and a year.
	maxKinds = 16
	// With by_kind, the overall list leaves out keys that have one member if there are
	// more than fewKeys of them, because ranking those would read them all.
	fewKeys = 100_000
)

// Hubs returns the largest keys of the request's relation, each with its share
// of the join size for the request's k. Like the other statistics, it takes no slot. It does take
// memory and a processor, since a long list or by_kind can be expensive.
func (s *Service) Hubs(ctx context.Context, r api.Request) (api.Hubs, error) {
	snap, err := s.snapshot(ctx, r)
	if err != nil {
		return api.Hubs{}, err
	}
	defer snap.Close()
	var answer api.Hubs
	w := s.newWorker(ctx, true)
	defer w.close()
	err = w.do(hubsBytes(snap, r), func() (err error) {
		answer, err = Hubs(w.task, snap, r)
		return err
	})
	return answer, err
}

// Hubs computes the answer of [Service.Hubs] from a given snapshot. It is a [Question].
func Hubs(ctx context.Context, snap *dynamic.Snapshot, r api.Request) (api.Hubs, error) {
	relation, err := find(snap, r.Relations[0].Name)
	if err != nil {
		return api.Hubs{}, err
	}
	k, top := cmp.Or(r.K, routes.MinK), cmp.Or(r.Top, defaultTop)
	joinSize := relation.JoinSize(k)
	withShare := func(hub dynamic.Hub) api.Hub {
		own := new(big.Int).Exp(big.NewInt(int64(hub.Degree)), big.NewInt(int64(k)), nil)
		share, _ := new(big.Rat).SetFrac(own, joinSize).Float64()
		return api.Hub{Key: hub.Key, Degree: hub.Degree, Share: share}
	}
	answer := api.Hubs{Seq: snap.Seq(), Hubs: []api.Hub{}}
	if r.ByKind {
		unshared := unsharedKeys(relation)
		if unshared > fewKeys {
			top = min(top, relation.Keys().Len()-unshared)
		}
		for _, kind := range rankByKind(ctx, relation.Keys(), 2) {
			listed, outlierCount := api.KindHubs{Kind: kind.name}, outliers(kind.hubs, unshared)
			for i, hub := range kind.hubs {
				if suspect := suspicion(hub.Key, i < outlierCount); suspect != "" || i < listedPerKind {
					listed.Hubs = append(listed.Hubs, withShare(hub))
					listed.Hubs[len(listed.Hubs)-1].Suspect = suspect
				}
			}
			answer.Kinds = append(answer.Kinds, listed)
		}
	}
	for _, hub := range relation.Hubs(top) {
		answer.Hubs = append(answer.Hubs, withShare(hub))
	}
	return answer, ctx.Err()
}

func unsharedKeys(relation *dynamic.Relation) int {
	if degrees := relation.Degrees(); len(degrees) > 0 && degrees[0].Degree == 1 {
		return degrees[0].Keys
	}
	return 0
}

// A ranking holds the largest keys of one kind, largest first and ties in byte order.
type ranking struct {
	// name is the kind, and encoded is its escaped form within the text of a key.
	name, encoded string
	hubs          []dynamic.Hub
}

func (r *ranking) offer(key []byte, degree int) {
	at := len(r.hubs)
	for at > 0 && (degree > r.hubs[at-1].Degree || degree == r.hubs[at-1].Degree && string(key) < r.hubs[at-1].Key) {
		at--
	}
	if at < examinedPerKind {
		r.hubs = slices.Insert(r.hubs[:min(len(r.hubs), examinedPerKind-1)], at, dynamic.Hub{Key: string(key), Degree: degree})
	}
}

// rankings holds the ranking of each kind, by the encoded form of the kind.
type rankings map[string]*ranking

// of returns the ranking of a key's kind. When the number of kinds exceeds maxKinds, it returns one
// ranking that merges all the others, and the caller adds every later key to that ranking.
func (kinds rankings) of(encoded string, key []byte) *ranking {
	if known := kinds[encoded]; known != nil {
		return known
	}
	kind := &ranking{encoded: encoded}
	if len(kinds) == maxKinds {
		for _, other := range kinds {
			for _, hub := range other.hubs {
				kind.offer([]byte(hub.Key), hub.Degree)
			}
		}
	} else if encoded != "" {
		kind.name = keytext.Split(string(key))[0]
	}
	kinds[encoded] = kind
	return kind
}

// rankByKind ranks the keys that have at least minDegree members, until ctx ends. It reads
// only shared keys, which are those with two or more members.
func rankByKind(ctx context.Context, keys *bihash.Side, minDegree int) []*ranking {
	const batchSize = 256
	var text []byte
	var kind *ranking // the ranking of the previous key
	kinds := rankings{}
	for ids := range keys.Shared(batchSize) {
		if ctx.Err() != nil {
			break
		}
		keys.Prefetch(ids)
		if minDegree > 2 {
			ids = slices.DeleteFunc(ids, func(id bihash.ID) bool { return keys.Degree(id) < minDegree })
		}
		keys.PrefetchValues(ids)
		for _, id := range ids {
			text = keys.AppendValue(text[:0], id)
			if encoded := keytext.Kind(text); kind == nil || len(kinds) <= maxKinds && string(encoded) != kind.encoded {
				kind = kinds.of(string(encoded), text)
			}
			kind.offer(text, keys.Degree(id))
		}
	}
	if len(kinds) > maxKinds {
		return []*ranking{kind}
	}
	return slices.SortedFunc(maps.Values(kinds), func(a, b *ranking) int { return cmp.Compare(a.name, b.name) })
}
