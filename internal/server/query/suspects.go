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

// An outlier has at least minOutlierDegree members, and outlierGap times as many as the
// largest key that is not an outlier. For comparison, under Zipf's law no key has more
// than twice as many members as the next.
const (
	minOutlierDegree = 10
	outlierGap       = 5
)

// Suspects returns the keys that may link unrelated members, among those that q does not
// ignore. It reads the text of only the largest keys, so it costs little compared with loading the tuples.
func Suspects(relation *dynamic.Relation, q enum.Query) (kinds []api.KindHubs) {
	const minKeysRead, tuplesPerKeyRead = 2000, 200
	minDegree, keysLeft := 2, max(minKeysRead, relation.Len()/tuplesPerKeyRead)
	for _, count := range slices.Backward(relation.Degrees()) {
		keysLeft -= count.Keys
		if keysLeft < 0 {
			minDegree = max(minDegree, count.Degree+1)
			break
		}
	}
	most := min(cmp.Or(q.MaxDegree, math.MaxInt), relation.MaxDegree())
	if minDegree > most {
		return nil
	}
	for _, kind := range rankByKind(context.Background(), relation.Keys(), minDegree) {
		outlierCount := outliers(kind.hubs, unsharedKeys(relation))
		if minDegree > 2 {
			outlierCount = outliers(append(slices.Clip(kind.hubs), dynamic.Hub{Degree: minDegree - 1}), 0)
		}
		listed := api.KindHubs{Kind: kind.name}
		for i, hub := range kind.hubs {
			parts := keytext.Split(hub.Key)
			isUsed := hub.Degree <= most && !slices.Contains(q.SkipKeys, hub.Key) &&
				(len(q.Kinds) == 0 || len(parts) > 1 && slices.Contains(q.Kinds, parts[0]))
			if suspect := suspicion(hub.Key, i < outlierCount); isUsed && suspect != "" {
				listed.Hubs = append(listed.Hubs, api.Hub{Key: hub.Key, Degree: hub.Degree, Suspect: suspect})
			}
		}
		kinds = append(kinds, listed)
	}
	return kinds
}

// outliers returns how many of a kind's largest keys stand far above the rest.
func outliers(hubs []dynamic.Hub, unsharedKeys int) (n int) {
	for i, hub := range hubs {
		next := hub.Degree
		if i+1 < len(hubs) {
			next = hubs[i+1].Degree
		} else if len(hubs) < examinedPerKind && unsharedKeys > len(hubs) {
			next = 1
		}
		if hub.Degree >= max(minOutlierDegree, outlierGap*next) {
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
	// placeholderPattern is matched against the letters and digits of a value. For an email
	// address, it is matched against the part before the @.
	placeholderPattern = regexp.MustCompile(`^(none|null|nil|na|nan|undefined|unknown|missing|empty|blank|default|test|dummy|fake|tbd|anonymous|` +
		`deleted|redacted|refused|declined|placeholder|objectobject|asdf|x{3,}|not(set|given|provided|available|applicable)|` +
		`no(body|reply|name|e?mail|phone|number|address)|donotreply|0{3,}|f{8,}|1?(1{7,}|5{7,}|9{7,})|0?123456789?0?)$`)
	// commonDefaults are values that programs fill in: null markers, epoch dates, loopback
	// addresses, and the MAC address that Android reports when it hides the real one.
	commonDefaults = []string{`\N`, "-1", "0001-01-01", "1899-12-30", "1900-01-01", "1970-01-01", "9999-12-31", "127.0.0.1", "::1", "02:00:00:00:00:00"}
)

// isPlaceholder recognizes what people and programs enter in place of a value.
func isPlaceholder(value string) bool {
	day, _, _ := strings.Cut(value, " 00:00")
	name, _, isAddress := strings.Cut(strings.ToLower(value), "@")
	if name == "" {
		name, isAddress = strings.ToLower(value), false // The value is a handle, such as @ann.
	}
	bare := strings.Map(func(r rune) rune {
		if r < unicode.MaxASCII && !unicode.IsLetter(r) && !unicode.IsDigit(r) {
			return -1
		}
		return r
	}, name)
	return bare == "" || isAddress && bare == "no" || placeholderPattern.MatchString(bare) || slices.Contains(commonDefaults, day)
}
