package mapping

import "strings"

// memoryBytes is the approximate size of each of a memory's two generations.
const memoryBytes = 32 << 20

// A memory caches the cells of the records that changed most recently. Debezium leaves
// a large value out of an update that did not change it, and this cache supplies it.
//
// It has two generations. When the newer is full, it becomes the older, and the previous
// older one is dropped. The zero value is empty.
type memory struct {
	newer, older map[string]string // by id: each cell's type and text, packed
	bytes        int
	packed       []byte // a scratch buffer
}

func (m *memory) keep(id string, r *Record) {
	if m.newer == nil || m.bytes > memoryBytes {
		m.older, m.newer, m.bytes = m.newer, map[string]string{}, 0
	}
	m.packed = m.packed[:0]
	for column, cell := range r.Cells {
		m.packed = pack(append(m.packed, byte(r.Types[column])), cell)
	}
	const overhead = 64
	m.newer[strings.Clone(id)] = string(m.packed)
	m.bytes += len(id) + len(m.packed) + overhead
}

func (m *memory) forget(id string) {
	delete(m.newer, id)
	delete(m.older, id)
}

// recall returns a cell of the record with the given id, if the cache has that record.
func (m *memory) recall(id string, column int) (v value, ok bool) {
	packed, ok := m.newer[id]
	if !ok {
		packed, ok = m.older[id]
	}
	for i := 0; ok && i <= column; i++ {
		v.typ, packed = Type(packed[0]), packed[1:]
		v.text = unpack(&packed)
	}
	return v, ok
}
