package query

import (
	"cmp"
	"context"
	"math"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/enum"
	"github.com/costar-db/costar/internal/kernel/keytext"
)

// An outlier has at least leastOutlier members, and outlierGap times those of the
// largest key that is none. Under Zipf's law no key has more than twice the next.
const (
	leastOutlier = 10
	outlierGap   = 5
)

// Suspects returns the keys that may link strangers, of those that q heeds. It reads
// the text of only the largest keys, so that it costs little beside reading the tuples.
func Suspects(relation *dynamic.Relation, q enum.Query) (kinds []api.KindHubs) {
	const leastRead, tuplesPerRead = 2000, 200
	floor, room := 2, max(leastRead, relation.Len()/tuplesPerRead)
	for _, count := range slices.Backward(relation.Degrees()) {
		if room -= count.Keys; room < 0 {
			floor = max(floor, count.Degree+1)
			break
		}
	}
	most := min(cmp.Or(q.MaxDegree, math.MaxInt), relation.MaxDegree())
	if floor > most {
		return nil
	}
	for _, kind := range rankByKind(context.Background(), relation.Keys(), floor) {
		standOut := outliers(kind.hubs, privateKeys(relation))
		if floor > 2 {
			standOut = outliers(append(slices.Clip(kind.hubs), dynamic.Hub{Degree: floor - 1}), 0)
		}
		listed := api.KindHubs{Kind: kind.name}
		for i, hub := range kind.hubs {
			parts := keytext.Split(hub.Key)
			heeded := hub.Degree <= most && !slices.Contains(q.SkipKeys, hub.Key) &&
				(len(q.Kinds) == 0 || len(parts) > 1 && slices.Contains(q.Kinds, parts[0]))
			if suspect := suspicion(hub.Key, i < standOut); heeded && suspect != "" {
				listed.Hubs = append(listed.Hubs, api.Hub{Key: hub.Key, Degree: hub.Degree, Suspect: suspect})
			}
		}
		kinds = append(kinds, listed)
	}
	return kinds
}

// outliers returns how many of a kind's largest keys stand far above the rest.
func outliers(hubs []dynamic.Hub, privateKeys int) (n int) {
	for i, hub := range hubs {
		next := hub.Degree
		if i+1 < len(hubs) {
			next = hubs[i+1].Degree
		} else if len(hubs) < examinedPerKind && privateKeys > len(hubs) {
			next = 1
		}
		if hub.Degree >= max(leastOutlier, outlierGap*next) {
			n = i + 1
		}
	}
	return n
}

func suspicion(key string, isOutlier bool) api.Suspicion {
	parts := keytext.Split(key)
	if len(parts) > 1 {
		parts = parts[1:]
	}
	switch {
	case !slices.ContainsFunc(parts, func(part string) bool { return !isPlaceholder(part) }):
		return api.Placeholder
	case isOutlier:
		return api.Outlier
	}
	return ""
}

var (
	// noValue is for the letters and digits of a value, or of an address before its @.
	noValue = regexp.MustCompile(`^(none|null|nil|na|nan|undefined|unknown|missing|empty|blank|default|test|dummy|fake|tbd|anonymous|` +
		`deleted|redacted|refused|declined|placeholder|objectobject|asdf|x{3,}|not(set|given|provided|available|applicable)|` +
		`no(body|reply|name|e?mail|phone|number|address)|donotreply|0{3,}|f{8,}|1?(1{7,}|5{7,}|9{7,})|0?123456789?0?)$`)
	// usualDefaults are what programs fill in: dates, addresses and Android's hidden MAC.
	usualDefaults = []string{`\N`, "-1", "0001-01-01", "1899-12-30", "1900-01-01", "1970-01-01", "9999-12-31", "127.0.0.1", "::1", "02:00:00:00:00:00"}
)

// isPlaceholder recognizes what people and programs enter in place of a value.
func isPlaceholder(value string) bool {
	day, _, _ := strings.Cut(value, " 00:00")
	name, _, isAddress := strings.Cut(strings.ToLower(value), "@")
	if name == "" {
		name, isAddress = strings.ToLower(value), false // a handle
	}
	bare := strings.Map(func(r rune) rune {
		if r < unicode.MaxASCII && !unicode.IsLetter(r) && !unicode.IsDigit(r) {
			return -1
		}
		return r
	}, name)
	return bare == "" || isAddress && bare == "no" || noValue.MatchString(bare) || slices.Contains(usualDefaults, day)
}
