package scrub

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"hash"

	"github.com/minio/highwayhash"
)

// A block is a row of records, with numbers in little-endian:
//
//	length(4) sequence(8) time(8) subjectLength(2) subject [headersLength(4) headers] payload checksum(8)
//
// The checksum covers all but the three lengths.
const (
	sequenceAt, subjectLengthAt, subjectAt = 4, 20, 22
	checksumBytes                          = 8
	// hasHeaders is a flag in the length.
	hasHeaders = 1 << 31
	// compressed begins a block of a stream that someone has set to compress, which is left to the server.
	compressed = "cmp\x01"
)

var le = binary.LittleEndian

type checker struct{ hash hash.Hash64 }

func newChecker(stream, block string) checker {
	key := sha256.Sum256([]byte(stream + "-" + block))
	h, _ := highwayhash.New64(key[:]) // It fails only for a key of another size.
	return checker{h}
}

// check returns the damage in a block, and mends in place what it can.
func (c checker) check(block []byte) (found []Damage) {
	if bytes.HasPrefix(block, []byte(compressed)) {
		return nil
	}
	for at := 0; at < len(block); {
		n := c.soundLength(block[at:])
		if n == 0 {
			n = 1
			for at+n < len(block) && (!plausible(block[at+n:]) || c.soundLength(block[at+n:]) == 0) {
				n++
			}
			found = append(found, Damage{Offset: at, Bytes: n, Mended: c.mendLength(block[at : at+n])})
		} else if mendHeadersLength(block[at : at+n]) {
			found = append(found, Damage{Offset: at, Bytes: n, Mended: true})
		}
		at += n
	}
	if len(found) == 1 && found[0].Bytes == len(block) && !found[0].Mended && isRow(block) {
		return nil // That looks less like damage than like checksums of another kind.
	}
	return found
}

// isRow reports whether the lengths in a block cut it into several records.
func isRow(block []byte) bool {
	records := 0
	for ; len(block) >= subjectAt; records++ {
		n := int(le.Uint32(block) &^ hasHeaders)
		if n < subjectAt || n > len(block) {
			return false
		}
		block = block[n:]
	}
	return len(block) == 0 && records > 1
}

// soundLength returns the length of the record that data begins with, or 0 if that is not sound.
func (c checker) soundLength(data []byte) int {
	if len(data) < subjectAt {
		return 0
	}
	length := le.Uint32(data)
	if n := int(length &^ hasHeaders); n <= len(data) && c.sound(data[:n], length&hasHeaders != 0) {
		return n
	}
	return 0
}

// plausible spares the search for the next record a checksum of megabytes at
// each byte. It takes sequences to be below 2⁴⁸, apart from the server's two flags.
func plausible(data []byte) bool {
	return len(data) >= subjectAt && le.Uint64(data[sequenceAt:])<<2>>50 == 0
}

func (c checker) sound(record []byte, headers bool) bool {
	end := len(record) - checksumBytes
	if end < subjectAt {
		return false
	}
	subjectEnd := subjectAt + int(le.Uint16(record[subjectLengthAt:]))
	rest := subjectEnd
	if headers {
		rest += 4
	}
	if rest > end || !deliverable(record, record[subjectAt:subjectEnd]) {
		return false
	}
	c.hash.Reset()
	c.hash.Write(record[sequenceAt:subjectLengthAt])
	c.hash.Write(record[subjectAt:subjectEnd])
	c.hash.Write(record[rest:end])
	return c.hash.Sum64() == le.Uint64(record[end:])
}

// deliverable reports whether the subject is one that a client can have sent.
// A wrong length can give it a blank or leave it empty, which ends the connection of whoever reads it.
func deliverable(record, subject []byte) bool {
	isRemoval := le.Uint64(record[sequenceAt:])>>62 != 0
	return isRemoval || len(subject) > 0 && !bytes.ContainsAny(subject, " \t\r\n")
}

// mendLength reports whether the stretch is one sound record, once it is given its true length.
func (c checker) mendLength(stretch []byte) bool {
	for _, flag := range []uint32{0, hasHeaders} {
		if c.sound(stretch, flag != 0) {
			le.PutUint32(stretch, uint32(len(stretch))|flag)
			return true
		}
	}
	return false
}

// mendHeadersLength makes the headers of a sound record end at their blank line,
// if one wrong byte has them end elsewhere. It reports whether it had to.
func mendHeadersLength(record []byte) bool {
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
	if blank < 0 || wrong > 0xff {
		return false
	}
	le.PutUint32(field, actual)
	return true
}
