package highwater

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"

	"github.com/costar-db/costar/internal/store/stream"
)

// Record is a high-water mark, and what is known about the messages up to it.
// docs/checkpoint-format.md gives its encoding.
type Record struct {
	// Mark is the latest message that the stream was observed to hold.
	stream.Mark
	// Synced is the last sequence that must be on the broker's disk. A power
	// failure can explain the loss of later messages, but not of those up to this sequence.
	Synced uint64 `json:"synced"`
	// All messages in (CleanAfter, CleanTo] have been read, and had no invalid event.
	CleanAfter uint64 `json:"clean_after"`
	CleanTo    uint64 `json:"clean_to"`
}

// merge combines two records of one stream. If other belongs to a different stream, it is ignored.
func (r Record) merge(other Record) Record {
	switch {
	case r.Stream == "":
		return other
	case r.Stream != other.Stream:
		return r
	}
	if other.Seq > r.Seq {
		r.Mark = other.Mark
	}
	if other.CleanTo > r.CleanTo {
		r.CleanAfter, r.CleanTo = other.CleanAfter, other.CleanTo
	}
	r.Synced = max(r.Synced, other.Synced)
	return r
}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func checksum(text []byte) []byte { return fmt.Appendf(nil, "%08x", crc32.Checksum(text, castagnoli)) }

func (r Record) encode() []byte {
	text, _ := json.Marshal(r) // A string and numbers always encode.
	return fmt.Appendf(nil, "%s %s\n", checksum(text), text)
}

var errDamaged = errors.New("its checksum is wrong")

// decode reads only the first line. A file is overwritten in place, so the end of
// an earlier, longer record may follow it.
func decode(data []byte) (r Record, err error) {
	line, _, _ := bytes.Cut(data, []byte("\n"))
	sum, text, _ := bytes.Cut(line, []byte(" "))
	if !bytes.Equal(sum, checksum(text)) || json.Unmarshal(text, &r) != nil {
		return Record{}, errDamaged
	}
	return r, nil
}
