package mapping

import (
	"encoding/binary"
	"strings"
)

// Latest keeps the last version of each record, as a relation of records does. The
// zero value is empty.
type Latest struct {
	places map[string]int // by id, in tuples
	tuples []string       // of each record, packed
	packed []byte
}

// Apply takes the changes of a batch that was mapped with --id.
func (l *Latest) Apply(b *Batch) {
	for change, tuples := range b.All() {
		if change.Clear || l.places == nil {
			l.places, l.tuples = map[string]int{}, nil
		}
		place, known := l.places[change.ID]
		if !known {
			if len(tuples.Members) == 0 {
				continue
			}
			place, l.tuples = len(l.tuples), append(l.tuples, "")
			l.places[strings.Clone(change.ID)] = place
		}
		l.packed = l.packed[:0]
		for i, member := range tuples.Members {
			l.packed = pack(pack(l.packed, member), tuples.Keys[i])
		}
		l.tuples[place] = string(l.packed)
	}
}

// Drain hands on the tuples that are left, some at a time, and forgets them.
func (l *Latest) Drain(use func(members, keys []string)) {
	var b Batch
	l.places = nil
	for i, packed := range l.tuples {
		for l.tuples[i] = ""; packed != ""; {
			b.add(unpack(&packed), unpack(&packed))
		}
		if b.Full() || i == len(l.tuples)-1 && len(b.Members) > 0 {
			use(b.Members, b.Keys)
			b.Reset()
		}
	}
	l.tuples = nil
}

func pack(dst []byte, value string) []byte {
	return append(binary.LittleEndian.AppendUint32(dst, uint32(len(value))), value...)
}

func unpack(packed *string) (value string) {
	end := 4 + binary.LittleEndian.Uint32([]byte((*packed)[:4]))
	value, *packed = (*packed)[4:end], (*packed)[end:]
	return value
}
