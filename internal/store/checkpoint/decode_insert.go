package checkpoint

import (
	"math"

	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/internal/store/codec"
	"github.com/costar-db/costar/internal/store/relation"
)

// insertTuples is the low-memory [tupleReader]. It inserts the tuples a few
// thousand at a time, so the relation grows as it did in the daemon that wrote the
// checkpoint. A checkpoint refers to a key by its number, which is its index in the
// checkpoint's list of keys. Keys get their ids in the order of first use instead, so
// the returned function translates a number into an id.
func insertTuples(r *codec.Reader) (*bihash.Hash, relation.KeyIDs) {
	const editsPerBatch = 1 << 12
	keys := readKeyList(r)

	h := bihash.New()
	tuples := 0
	var edits []bihash.Edit
	var moves []bihash.Move
	flush := func() {
		if r.CheckBudget(0) {
			moves = h.Apply(edits, moves[:0])
		}
		tuples += len(edits)
		edits = edits[:0]
	}
	var text []byte
	members := r.Number(math.MaxInt32)
	for left := members; left > 0 && r.OK(); left-- {
		text = r.AppendValue(text[:0])
		member := string(text)
		number := uint64(0)
		for degree := r.Number(keys.count); degree > 0 && r.OK(); degree-- {
			number += r.Number(keys.count - 1 - number)
			edits = append(edits, bihash.Edit{Member: member, Key: keys.at(number)})
			if len(edits) == editsPerBatch {
				flush()
			}
		}
	}
	flush()

	v := h.View()
	if v.Len() != tuples || uint64(v.Members().Len()) != members || uint64(v.Keys().Len()) != keys.count {
		r.Fail(codec.Damaged("a value is repeated, or is in no tuple"))
	}
	return h, func(number bihash.ID) bihash.ID {
		id, _ := v.Keys().Lookup(keys.at(uint64(number)))
		return id
	}
}

// A keyList holds the text of every key by its number. It grows a chunk at a time,
// because growing a single slice would briefly need memory for two copies.
type keyList struct {
	chunks []keyChunk
	count  uint64
}

const keysPerChunk = 1 << 10

// A keyChunk holds keys end to end. Key i is text[offsets[i]:offsets[i+1]].
type keyChunk struct {
	text    []byte
	offsets []uint32
}

func readKeyList(r *codec.Reader) (list keyList) {
	list.count = r.Number(math.MaxInt32)
	for i := uint64(0); i < list.count && r.OK(); i++ {
		if i%keysPerChunk == 0 {
			r.CheckBudget(0)
			list.chunks = append(list.chunks, keyChunk{offsets: make([]uint32, 1, keysPerChunk+1)})
		}
		chunk := &list.chunks[len(list.chunks)-1]
		chunk.text = r.AppendValue(chunk.text)
		chunk.offsets = append(chunk.offsets, uint32(len(chunk.text)))
	}
	return list
}

func (l *keyList) at(number uint64) string {
	chunk := &l.chunks[number/keysPerChunk]
	i := number % keysPerChunk
	return string(chunk.text[chunk.offsets[i]:chunk.offsets[i+1]])
}
