package jetstream

import (
	"slices"
	"strings"
)

// isFilter reports whether subject is a valid NATS subject, which may have wildcards.
func isFilter(subject string) bool {
	tokens := strings.Split(subject, ".")
	return !slices.Contains(tokens, "") && !slices.Contains(tokens[:len(tokens)-1], ">") && !strings.ContainsAny(subject, " \t\r\n")
}

// overlap reports whether some subject matches both filters.
func overlap(a, b string) bool {
	as, bs := strings.Split(a, "."), strings.Split(b, ".")
	for i := range min(len(as), len(bs)) {
		if as[i] == ">" || bs[i] == ">" {
			return true
		}
		if as[i] != bs[i] && as[i] != "*" && bs[i] != "*" {
			return false
		}
	}
	return len(as) == len(bs)
}
