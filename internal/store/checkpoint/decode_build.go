package checkpoint

import (
	"math"

	"golang.org/x/sync/errgroup"

	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/internal/store/codec"
	"github.com/costar-db/costar/internal/store/relation"
)

// These constants estimate the memory that a [bihash.Builder] allocates at once.
const (
	expectBytesPerValue = 8 // in Expect
	buildBytesPerTuple  = 16
	buildBytesPerValue  = 8
)

// buildTuples is the fast [tupleReader]. It uses a [bihash.Builder], which at its
// peak takes up to three times the memory of the result. The id of each key is its number,
// which is its index in the checkpoint's list of keys.
func buildTuples(r *codec.Reader) (*bihash.Hash, relation.KeyIDs) {
	var builder bihash.Builder
	var batches [2]valueBatch

	keys := r.Number(math.MaxInt32)
	r.CheckBudget(expectBytesPerValue * keys)
	builder.Expect(0, int(keys))
	readKey := func(b *valueBatch) { b.readValue(r) }
	addKeys := func(b *valueBatch) error { return builder.AddKeys(b.values) }
	pipeline(r, &batches, keys, readKey, addKeys)

	members := r.Number(math.MaxInt32)
	r.CheckBudget(expectBytesPerValue * members)
	builder.Expect(int(members), int(keys))
	var tuples uint64
	readMember := func(b *valueBatch) {
		b.readValue(r)
		tuples += b.readKeyNumbers(r, keys)
	}
	addMembers := func(b *valueBatch) error { return builder.AddMembers(b.values, b.keyLists) }
	pipeline(r, &batches, members, readMember, addMembers)

	if !r.CheckBudget(buildBytesPerTuple*tuples + buildBytesPerValue*(keys+members)) {
		return nil, nil
	}
	h, err := builder.Build()
	r.Reject(err)
	return h, nil
}

// pipeline calls read count times. It fills one batch while another goroutine passes the other to add.
func pipeline(r *codec.Reader, batches *[2]valueBatch, count uint64, read func(*valueBatch), add func(*valueBatch) error) {
	var adding errgroup.Group
	for turn := 0; count > 0 && r.CheckBudget(0); turn++ {
		batch := &batches[turn%2]
		batch.reset()
		for ; count > 0 && !batch.isFull() && r.OK(); count-- {
			read(batch)
		}
		r.Reject(adding.Wait())
		if r.OK() {
			adding.Go(func() error { return add(batch) })
		}
	}
	r.Reject(adding.Wait())
}

// A valueBatch holds some keys, or some members with their keys' numbers, in memory that is reused.
type valueBatch struct {
	values   []string      // They point into text.
	keyLists [][]bihash.ID // They point into numbers.
	text     []byte
	numbers  []bihash.ID
}

func (b *valueBatch) reset() {
	*b = valueBatch{b.values[:0], b.keyLists[:0], b.text[:0], b.numbers[:0]}
}

func (b *valueBatch) isFull() bool {
	return len(b.values) >= 1<<14 || len(b.text)+len(b.numbers) >= 1<<20
}

func (b *valueBatch) readValue(r *codec.Reader) {
	start := len(b.text)
	b.text = r.AppendValue(b.text)
	b.values = append(b.values, borrowString(b.text[start:]))
}

// readKeyNumbers reads the key numbers of one member, and returns how many there are. keys is
// the total number of keys in the relation.
func (b *valueBatch) readKeyNumbers(r *codec.Reader, keys uint64) uint64 {
	first := len(b.numbers)
	number := uint64(0)
	for left := r.Number(keys); left > 0 && r.OK(); left-- {
		number += r.Number(keys - number)
		b.numbers = append(b.numbers, bihash.ID(number))
	}
	b.keyLists = append(b.keyLists, b.numbers[first:])
	return uint64(len(b.numbers) - first)
}
