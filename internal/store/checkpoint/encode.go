package checkpoint

import (
	"encoding/binary"
	"io"
	"unsafe"

	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/store/codec"
	"github.com/costar-db/costar/internal/store/relation"
	"github.com/costar-db/costar/internal/store/state"
)

// Write writes a checkpoint of a ledger and of the snapshot at the ledger's sequence.
func Write(out io.Writer, ledger state.Ledger, snapshot *dynamic.Snapshot) error {
	w := codec.NewWriter(out)
	w.Raw(binary.LittleEndian.AppendUint32([]byte(magic), Format))
	codec.WriteJSON(w, &ledger)
	names := snapshot.Names()
	w.Count(len(names))
	for _, name := range names {
		r, _ := snapshot.Relation(name)
		w.Text(name)
		writeTuples(w, r.View)
		relation.Of(r).Encode(w, r.View)
	}
	return w.Finish()
}

// writeTuples writes the keys, and then each member with the numbers of its keys.
//
// A key's number is its rank among the ids in use. Ranks keep the order of ids, so
// a member's keys still ascend, and can be written as small differences.
func writeTuples(w *codec.Writer, v *bihash.View) {
	keys := v.Keys()
	members := v.Members()
	var text []byte

	numbers := make([]uint32, keys.Bound())
	next := uint32(0)
	w.Count(keys.Len())
	for id := range keys.IDs() {
		numbers[id] = next
		next++
		text = keys.AppendValue(text[:0], id)
		w.Value(borrowString(text))
	}

	w.Count(members.Len())
	for id := range members.IDs() {
		if w.Err() != nil {
			return
		}
		text = members.AppendValue(text[:0], id)
		w.Value(borrowString(text))
		w.Count(members.Degree(id))
		previous := uint32(0)
		for key := range members.Neighbors(id) {
			w.Number(uint64(numbers[key] - previous))
			previous = numbers[key]
		}
	}
}

// borrowString returns b as a string without copying it. That is safe only while
// b does not change, so callers stop using the string before they reuse b.
func borrowString(b []byte) string { return unsafe.String(unsafe.SliceData(b), len(b)) }
