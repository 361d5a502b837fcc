package cli

import (
	"encoding/binary"
	"iter"
	"unsafe"
)

// A tupleSpool keeps tuples in memory, in order and with little overhead: each value
// is two bytes of length and then its text. The zero value is empty.
type tupleSpool struct{ blocks [][]byte }

func (s *tupleSpool) add(members, keys []string) {
	const blockSize = 1 << 20
	for i, member := range members {
		last := len(s.blocks) - 1
		if last < 0 || len(s.blocks[last])+len(member)+len(keys[i])+4 > blockSize {
			s.blocks = append(s.blocks, make([]byte, 0, blockSize))
			last++
		}
		block := append(binary.LittleEndian.AppendUint16(s.blocks[last], uint16(len(member))), member...)
		s.blocks[last] = append(binary.LittleEndian.AppendUint16(block, uint16(len(keys[i]))), keys[i]...)
	}
}

// drain yields the members and keys of one block after another, and empties the spool.
// The two slices are reused for the next block.
func (s *tupleSpool) drain() iter.Seq2[[]string, []string] {
	return func(yield func(members, keys []string) bool) {
		var members, keys []string
		for len(s.blocks) > 0 {
			// This is safe because the block leaves the spool here, so it is never written again.
			rest := unsafe.String(unsafe.SliceData(s.blocks[0]), len(s.blocks[0]))
			s.blocks[0] = nil
			s.blocks = s.blocks[1:]
			next := func() (value string) {
				end := 2 + int(rest[0]) + int(rest[1])<<8
				value, rest = rest[2:end], rest[end:]
				return value
			}
			members, keys = members[:0], keys[:0]
			for rest != "" {
				members = append(members, next())
				keys = append(keys, next())
			}
			if !yield(members, keys) {
				return
			}
		}
	}
}
