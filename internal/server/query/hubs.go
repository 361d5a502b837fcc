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

	// Of each kind, the first few keys are listed, and more are looked at for suspects.
	listedPerKind   = 3
	examinedPerKind = 20
	// With more first parts than maxKinds, those are data, as the team is in team,year.
	maxKinds = 16
	// fewKeys take no time to pass over.
	fewKeys = 100_000
)

// Hubs gives the largest keys of the request's relation, each with its share
// of the join size for the request's k. Like the other statistics it takes no slot.
// It does take memory and a processor, since a long list or by_kind can be much work.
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

// Hubs is [Service.Hubs] as a [Question].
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
		private := privateKeys(relation)
		if private > fewKeys {
			top = min(top, relation.Keys().Len()-private)
		}
		for _, kind := range rankByKind(ctx, relation.Keys(), 2) {
			listed, standOut := api.KindHubs{Kind: kind.name}, outliers(kind.hubs, private)
			for i, hub := range kind.hubs {
				if suspect := suspicion(hub.Key, i < standOut); suspect != "" || i < listedPerKind {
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

func privateKeys(relation *dynamic.Relation) int {
	if degrees := relation.Degrees(); len(degrees) > 0 && degrees[0].Degree == 1 {
		return degrees[0].Keys
	}
	return 0
}

// A ranking has the largest keys of a kind, largest first and ties in byte order.
type ranking struct {
	name, spelt string
	hubs        []dynamic.Hub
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

// rankings go by the kind as it is spelt in a key.
type rankings map[string]*ranking

// of returns the ranking for a key of some kind. For one kind too many, that has the keys of all.
func (kinds rankings) of(spelt string, key []byte) *ranking {
	if known := kinds[spelt]; known != nil {
		return known
	}
	kind := &ranking{spelt: spelt}
	if len(kinds) == maxKinds {
		for _, other := range kinds {
			for _, hub := range other.hubs {
				kind.offer([]byte(hub.Key), hub.Degree)
			}
		}
	} else if spelt != "" {
		kind.name = keytext.Split(string(key))[0]
	}
	kinds[spelt] = kind
	return kind
}

// rankByKind ranks the keys with at least floor members. It passes over those that
// are shared, and never touches the others.
func rankByKind(ctx context.Context, keys *bihash.Side, floor int) []*ranking {
	const stride = 256
	var text []byte
	var kind *ranking // of the last key
	kinds := rankings{}
	for ids := range keys.Shared(stride) {
		if ctx.Err() != nil {
			break
		}
		keys.Prefetch(ids)
		if floor > 2 {
			ids = slices.DeleteFunc(ids, func(id bihash.ID) bool { return keys.Degree(id) < floor })
		}
		keys.PrefetchValues(ids)
		for _, id := range ids {
			text = keys.AppendValue(text[:0], id)
			if spelt := keytext.Kind(text); kind == nil || len(kinds) <= maxKinds && string(spelt) != kind.spelt {
				kind = kinds.of(string(spelt), text)
			}
			kind.offer(text, keys.Degree(id))
		}
	}
	if len(kinds) > maxKinds {
		return []*ranking{kind}
	}
	return slices.SortedFunc(maps.Values(kinds), func(a, b *ranking) int { return cmp.Compare(a.name, b.name) })
}
