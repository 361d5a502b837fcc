package checkpoint

import (
	"encoding/binary"
	"encoding/json"
	"hash/crc32"
	"io"

	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/kernel/pack"
	"github.com/costar-db/costar/internal/store/state"
	"github.com/costar-db/costar/internal/store/tenure"
)

// encode writes a checkpoint of a ledger and the snapshot at its sequence.
func encode(w io.Writer, ledger state.Ledger, snapshot *dynamic.Snapshot) error {
	header, err := json.Marshal(ledger)
	if err != nil {
		return err
	}
	e := encoder{w: w, buf: make([]byte, 0, 2*chunkBytes)}
	e.buf = binary.LittleEndian.AppendUint32(append(e.buf, magic...), Format)
	e.text(string(header))
	names := snapshot.Names()
	e.number(len(names))
	for _, name := range names {
		relation, _ := snapshot.Relation(name)
		e.text(name)
		e.relation(relation.View)
		e.book(tenure.Of(relation), relation.View)
	}
	e.flush()
	e.buf = binary.LittleEndian.AppendUint32(e.buf, e.sum)
	e.flush()
	return e.err
}

type encoder struct {
	w    io.Writer
	buf  []byte
	room []byte // for one value
	sum  uint32
	err  error
}

// relation numbers the keys without the gaps that their ids have. That keeps
// their order, so each member's keys still ascend.
func (e *encoder) relation(v *bihash.View) {
	keys, members := v.Keys(), v.Members()
	numbers := make([]uint32, keys.Bound())
	next := uint32(0)
	e.number(keys.Len())
	for id := range keys.IDs() {
		numbers[id] = next
		next++
		e.value(keys, id)
	}
	e.number(members.Len())
	for id := range members.IDs() {
		if e.err != nil {
			return
		}
		e.value(members, id)
		e.number(members.Degree(id))
		previous := uint32(0)
		for key := range members.Neighbors(id) {
			e.number(int(numbers[key] - previous))
			previous = numbers[key]
		}
	}
}

func (e *encoder) value(side *bihash.Side, id bihash.ID) {
	e.room = side.AppendValue(e.room[:0], id)
	e.field(view(e.room))
}

func (e *encoder) field(value string) {
	e.makeRoom()
	e.buf, _ = pack.AppendField(e.buf, value)
}

func (e *encoder) text(s string) {
	e.number(len(s))
	e.buf = append(e.buf, s...)
}

func (e *encoder) number(n int) {
	e.makeRoom()
	e.buf = binary.AppendUvarint(e.buf, uint64(n))
}

func (e *encoder) makeRoom() {
	if len(e.buf) >= chunkBytes {
		e.flush()
	}
}

func (e *encoder) flush() {
	if e.err == nil {
		e.sum = crc32.Update(e.sum, castagnoli, e.buf)
		_, e.err = e.w.Write(e.buf)
	}
	e.buf = e.buf[:0]
}
