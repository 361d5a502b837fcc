//go:build !amd64 || purego

package bihash

func digestShort(lookups []lookup) (anyLong bool) { return digestShortPortable(lookups) }

func guessAtHome(x *index, lookups []lookup, homes []*bucket, unsettled *[stride]uint8) int {
	return guessAtHomePortable(x, lookups, homes, unsettled)
}
