package witness

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"

	"github.com/costar-db/costar/internal/store/stream"
)

// Record is how far a stream is known to have got. docs/checkpoint-format.md gives its encoding.
type Record struct {
	// Mark is at the latest message that the stream was seen to have.
	stream.Mark
	// Synced is the sequence up to which the broker's sync setting allows no loss.
	Synced uint64 `json:"synced"`
	// The messages after CleanAfter, up to CleanTo, were read and had no bad event.
	CleanAfter uint64 `json:"clean_after"`
	CleanTo    uint64 `json:"clean_to"`
}

// merge returns all that r and other know. Of two streams, it keeps to r's.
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
	text, _ := json.Marshal(r) // It has only a string and numbers.
	return fmt.Appendf(nil, "%s %s\n", checksum(text), text)
}

var errDamaged = errors.New("its checksum is wrong")

// decode reads the first line, after which a file may have the end of a longer one.
func decode(data []byte) (r Record, err error) {
	line, _, _ := bytes.Cut(data, []byte("\n"))
	sum, text, _ := bytes.Cut(line, []byte(" "))
	if !bytes.Equal(sum, checksum(text)) || json.Unmarshal(text, &r) != nil {
		return Record{}, errDamaged
	}
	return r, nil
}
