package sets

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/costar-db/costar/bihash"
)

func TestTextOrderIsByteOrder(t *testing.T) {
	// Texts of 16 to 64 of these characters are packed, in various forms.
	some := rapid.OneOf(
		rapid.StringMatching(`[\x000a]{1,3}`), rapid.StringMatching(`0{14}[09afzZ.é]{1,4}`),
		rapid.StringMatching(`[09afzZ.é]{1,4}0{14}`), rapid.StringMatching(`0{62}[0az]{1,4}`))
	rapid.Check(t, func(t *rapid.T) {
		h, texts := bihash.New(), rapid.SliceOfNDistinct(some, 1, 8, rapid.ID).Draw(t, "texts")
		for _, text := range texts {
			h.Insert(text, "key")
		}
		order := TextOrder{Values: h.View().Members()}
		ids := AllIDs(order.Values)
		require.Equal(t, slices.Min(texts), texts[order.Least(ids)])
		for _, a := range ids {
			for _, b := range ids {
				require.Equal(t, texts[a] < texts[b], order.Less(a, b))
			}
		}
	})
}
