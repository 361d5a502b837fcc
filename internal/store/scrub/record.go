package scrub

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"hash"

	"github.com/minio/highwayhash"
)

// A block is a series of records with this layout. Sizes are in bytes, and numbers are little-endian.
//
//	length(4) sequence(8) time(8) subjectLength(2) subject [headersLength(4) headers] payload checksum(8)
//
// The checksum covers everything except the three length fields. A wrong length or
// headersLength can therefore be recomputed, and confirmed by the checksum or the headers.
const (
	sequenceAt, subjectLengthAt, subjectAt = 4, 20, 22
	checksumBytes                          = 8
	// hasHeaders is a flag in the length field.
	hasHeaders = 1 << 31
	// removalFlags are the two bits of the sequence field that mark an erased message or a tombstone.
	removalFlags = 3 << 62
	// compressedPrefix begins a compressed block. The server checks those itself when it decompresses them.
	compressedPrefix = "cmp\x01"
)

var le = binary.LittleEndian

// checker verifies the records of one block.
type checker struct{ hash hash.Hash64 }

func newChecker(stream, block string) checker {
	key := sha256.Sum256([]byte(stream + "-" + block))
	h, _ := highwayhash.New64(key[:]) // It fails only for a key of another size.
	return checker{h}
}

// check returns the damaged ranges of a block. It repairs wrong length fields in place.
func (c checker) check(block []byte) (found []Damage) {
	if bytes.HasPrefix(block, []byte(compressedPrefix)) {
		return nil
	}
	for at := 0; at < len(block); {
		n := c.validLength(block[at:])
		if n == 0 {
			// The damage extends to the next valid record, or to the end of the block.
			n = 1
			for at+n < len(block) && (!hasPlausibleSequence(block[at+n:]) || c.validLength(block[at+n:]) == 0) {
				n++
			}
			found = append(found, Damage{Offset: at, Bytes: n, Repaired: c.repairLength(block[at : at+n])})
		} else if repairHeadersLength(block[at : at+n]) {
			found = append(found, Damage{Offset: at, Bytes: n, Repaired: true})
		}
		at += n
	}
	return found
}

// isOneRecordOrLess reports whether damaged data can hold no more than one message.
// That is true of a single record, for the beginning of one, and for the zeros that a
// file system may leave after a power failure.
func isOneRecordOrLess(data []byte) bool {
	if len(data) < subjectAt || len(bytes.TrimLeft(data, "\x00")) == 0 {
		return true
	}
	length := int(le.Uint32(data) &^ hasHeaders)
	return length == len(data) || length > len(data) && hasPlausibleSequence(data)
}

// validLength returns the length of the record at the start of data, or 0 if there is no valid record there.
func (c checker) validLength(data []byte) int {
	if len(data) < subjectAt {
		return 0
	}
	length := le.Uint32(data)
	if n := int(length &^ hasHeaders); n <= len(data) && c.isValid(data[:n], length&hasHeaders != 0) {
		return n
	}
	return 0
}

// hasPlausibleSequence reports whether data could begin with a record, assuming that
// sequences are below 2⁴⁸. This cheap test saves the search for the next valid record
// from computing a checksum of megabytes at every offset.
func hasPlausibleSequence(data []byte) bool {
	return len(data) >= subjectAt && le.Uint64(data[sequenceAt:])&^removalFlags < 1<<48
}

// isValid reports whether record has a correct checksum and a usable subject.
func (c checker) isValid(record []byte, headers bool) bool {
	end := len(record) - checksumBytes
	if end < subjectAt {
		return false
	}
	subjectEnd := subjectAt + int(le.Uint16(record[subjectLengthAt:]))
	rest := subjectEnd
	if headers {
		rest += 4
	}
	if rest > end || !isDeliverable(record, record[subjectAt:subjectEnd]) {
		return false
	}
	c.hash.Reset()
	c.hash.Write(record[sequenceAt:subjectLengthAt])
	c.hash.Write(record[subjectAt:subjectEnd])
	c.hash.Write(record[rest:end])
	return c.hash.Sum64() == le.Uint64(record[end:])
}

// isDeliverable reports whether a client could have sent the subject. A wrong subject length
// can make it empty or add white space to it, and the server's attempt to deliver such a
// message breaks the reader's connection.
func isDeliverable(record, subject []byte) bool {
	isRemoval := le.Uint64(record[sequenceAt:])&removalFlags != 0
	return isRemoval || len(subject) > 0 && !bytes.ContainsAny(subject, " \t\r\n")
}

// repairLength checks whether the damaged range is one record in which only the length
// field is wrong. If so, it corrects the field and returns true.
func (c checker) repairLength(record []byte) bool {
	for _, flag := range []uint32{0, hasHeaders} {
		if c.isValid(record, flag != 0) {
			le.PutUint32(record, uint32(len(record))|flag)
			return true
		}
	}
	return false
}

// repairHeadersLength corrects the headers' length in an otherwise valid record, so that the
// headers end at their blank line. It reports whether it changed the record.
func repairHeadersLength(record []byte) bool {
	if le.Uint32(record)&hasHeaders == 0 {
		return false
	}
	const begin, end = "NATS/1.0", "\r\n\r\n"
	field := record[subjectAt+int(le.Uint16(record[subjectLengthAt:])) : len(record)-checksumBytes]
	stated, rest := le.Uint32(field), field[4:]
	if !bytes.HasPrefix(rest, []byte(begin)) || uint64(stated) <= uint64(len(rest)) && bytes.HasSuffix(rest[:stated], []byte(end)) {
		return false
	}
	blank := bytes.Index(rest, []byte(end))
	actual := uint32(blank + len(end))
	wrong := stated ^ actual
	for wrong != 0 && wrong&0xff == 0 {
		wrong >>= 8
	}
	// Only a difference in one byte counts as damage. A producer may have sent malformed headers.
	if blank < 0 || wrong > 0xff {
		return false
	}
	le.PutUint32(field, actual)
	return true
}
