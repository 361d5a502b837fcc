package relation

import (
	"strconv"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/costar-db/costar/bihash"
)

// This test goes through Book, so it also shows that the released API still works.
func TestExpiryTakesNormalBucketsTogetherAndOversizedOnesSingly(t *testing.T) {
	bucketSize := firstPacing.bucketSize
	expiredBuckets := func(tuplesPerBucket int) int {
		h := bihash.New()
		book := &Book{Terms: Terms{TTL: second}}
		work := new(Work)
		for i := range 8 * tuplesPerBucket {
			work.Edits = append(work.Edits, bihash.Edit{Member: strconv.Itoa(i), Key: "key"})
			work.Stamps = append(work.Stamps, newStamp(second, uint8(i%8)))
		}
		book.Apply(h, work, nil)
		expired := len(book.Expire(h, work, 10*second, 6*bucketSize, nil))
		assert.Equal(t, uint64(expired), book.Expired)
		assert.NoError(t, book.Check(h.View()))
		return expired / tuplesPerBucket
	}
	assert.Equal(t, 8, expiredBuckets(bucketSize), "first one bucket, and then the rest of an aligned range")
	assert.Equal(t, 3, expiredBuckets(5*bucketSize/2))
}

func TestABookCanBeCopiedThroughItsReleasedMethods(t *testing.T) {
	h := bihash.New()
	book := new(Book)
	book.SetTTL(h, 60*second, second)
	stamp, ok := book.Admit(0, 2*second, 2)
	assert.True(t, ok)
	tuple := bihash.Edit{Member: "a", Key: "k"}
	_, changed := book.Apply(h, &Work{Edits: []bihash.Edit{tuple, tuple}, Puts: []Put{{"1", 1, stamp}, {"2", 1, stamp}}}, nil)
	assert.Equal(t, 2, changed)

	frozen := book.Freeze().(*Book)
	book.Clear()
	assert.Zero(t, book.Records())

	restored := &Book{Terms: frozen.Terms}
	for record := range frozen.AllRecords() {
		restored.RestoreRecord(*record)
	}
	count, notes := frozen.Notes()
	assert.Equal(t, 1, count)
	for p, note := range notes {
		restored.RestoreNote(p, note)
	}
	assert.NoError(t, restored.Check(h.View()))
	assert.Equal(t, 62*second, restored.Due())
	assert.Equal(t, 2, ComponentsOf(restored).Stats().Records)
}
