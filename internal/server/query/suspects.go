package query

import (
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/kernel/keytext"
)

// An outlier has at least leastOutlier members, and outlierGap times those of the
// largest key that is none. Under Zipf's law no key has more than twice the next.
const (
	leastOutlier = 10
	outlierGap   = 5
)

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
