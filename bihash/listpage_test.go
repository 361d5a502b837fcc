package bihash

import (
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"
)

// No value is freed here, so Compact would not reclaim the memory.
func TestArenasShrinkWithTheirLists(t *testing.T) {
	var h Hash
	eachPair := func(do func(member, key string)) {
		for i := range pageIDs * maxShortList {
			do(strconv.Itoa(i%pageIDs), strconv.Itoa(i/pageIDs))
		}
	}
	eachPair(func(member, key string) { h.Insert(member, key) })
	full := h.live.members.postings.pages.Get(0).capacity
	eachPair(func(member, key string) {
		if member != "0" && key != "0" {
			h.Delete(member, key)
		}
	})
	require.NoError(t, h.View().Check())
	require.Less(t, h.live.members.postings.pages.Get(0).capacity, full/2)
}
