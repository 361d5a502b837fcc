package mapping

import (
	"encoding/binary"
	"strings"
)

// Latest keeps the tuples of the last version of each record, as a daemon's relation does.
// It is used for --file with --id. The zero value is empty.
type Latest struct {
	indexes map[string]int // for each id, its index in tuples
	tuples  []string       // for each record, its members and keys in turn, joined by pack
	packed  []byte         // a scratch buffer
}

// Apply takes the changes of a batch that was mapped with --id.
func (l *Latest) Apply(b *Batch) {
	for change, tuples := range b.All() {
		if change.Clear || l.indexes == nil {
			l.indexes, l.tuples = map[string]int{}, nil
		}
		index, known := l.indexes[change.ID]
		if !known {
			if len(tuples.Members) == 0 {
				continue
			}
			index = len(l.tuples)
			l.tuples = append(l.tuples, "")
			l.indexes[strings.Clone(change.ID)] = index
		}
		l.packed = l.packed[:0]
		for i, member := range tuples.Members {
			l.packed = pack(pack(l.packed, member), tuples.Keys[i])
		}
		l.tuples[index] = string(l.packed)
	}
}

// Drain passes all the tuples to use, in batches, and leaves l empty.
func (l *Latest) Drain(use func(members, keys []string)) {
	var b Batch
	l.indexes = nil
	for i, packed := range l.tuples {
		l.tuples[i] = ""
		for packed != "" {
			b.add(unpack(&packed), unpack(&packed))
		}
		if b.Full() || i == len(l.tuples)-1 && len(b.Members) > 0 {
			use(b.Members, b.Keys)
			b.Reset()
		}
	}
	l.tuples = nil
}

// pack appends a value with its length in front.
func pack(dst []byte, value string) []byte {
	return append(binary.LittleEndian.AppendUint32(dst, uint32(len(value))), value...)
}

// unpack removes the first value from a packed string, and returns it.
func unpack(packed *string) (value string) {
	end := 4 + binary.LittleEndian.Uint32([]byte((*packed)[:4]))
	value, *packed = (*packed)[4:end], (*packed)[end:]
	return value
}
