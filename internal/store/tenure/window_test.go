package tenure

import (
	"strconv"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/costar-db/costar/bihash"
)

func TestExpiryTakesThinLotsTogetherAndFatOnesSingly(t *testing.T) {
	expired := func(perLot int) int {
		h, b, w := bihash.New(), &Book{Terms: Terms{TTL: second}}, new(Work)
		for i := range 8 * perLot {
			w.Edits = append(w.Edits, bihash.Edit{Member: strconv.Itoa(i), Key: "key"})
			w.Stamps = append(w.Stamps, newStamp(second, uint8(i%8)))
		}
		b.Apply(h, w, nil)
		return len(b.Expire(h, w, 10*second, 6*lotSize, nil)) / perLot
	}
	assert.Equal(t, 8, expired(lotSize), "one, and then the rest of a block")
	assert.Equal(t, 3, expired(5*lotSize/2))
}
