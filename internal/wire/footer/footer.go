// Package footer ends an answer within its body, for clients whom HTTP trailers
// do not reach: browsers, and those behind a proxy such as nginx.
//
// The client asks with the request header [Header]. The response's header of that
// name holds a random word, which no stored value can foresee. A whole body then
// ends with the byte 0x1E, that word, a [Footer] as JSON, and a line feed.
//
// An answer that fails after it has begun ends with 0x1E, the word, an exclamation
// mark, an [api.Error] as JSON, and a line feed. The connection is then broken off.
package footer

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"strings"

	"github.com/costar-db/costar/api"
)

// Header asks for a footer, and announces it.
const Header = "Costar-Footer"

const (
	// No row of text ends in separator, so a reader need not hold one back.
	separator = "\x1e"
	// maxBytes bounds a footer with its word.
	maxBytes = 256
)

// A Footer says what the trailers do.
type Footer struct {
	Rows    uint64 `json:"rows"`
	Guarded bool   `json:"guarded,omitempty"`
}

// Encode returns the last bytes of a body.
func (f Footer) Encode(word string) []byte {
	text, _ := json.Marshal(f) // A number and a boolean cannot fail.
	return []byte(separator + word + string(text) + "\n")
}

// EncodeFailure returns the last bytes of a body that could not be finished. It
// leaves out the hint, and then the end of the message, if the footer would be too long.
func EncodeFailure(word string, reason *api.Error) []byte {
	short := reason.Code.New(reason.Message, reason.Hint)
	for {
		text, _ := json.Marshal(short) // Strings and a boolean cannot fail.
		encoded := []byte(separator + word + "!" + string(text) + "\n")
		switch {
		case len(encoded) <= maxBytes || short.Message == "":
			return encoded
		case short.Hint != "":
			short.Hint = ""
		default:
			short.Message = strings.ToValidUTF8(short.Message[:len(short.Message)*3/4], "")
		}
	}
}

// A Reader passes on a body without its footer. It gives [io.EOF] only after
// that, and [io.ErrUnexpectedEOF] if the body ends otherwise.
type Reader struct {
	// Footer is set at the end.
	Footer Footer
	// Failure is set after an error, if the body ended with the JSON of an [api.Error].
	Failure []byte

	body *bufio.Reader
	mark []byte
}

// NewReader reads a body whose header announced word.
func NewReader(body io.Reader, word string) *Reader {
	return &Reader{body: bufio.NewReaderSize(body, 256<<10), mark: []byte(separator + word)}
}

func (r *Reader) Read(p []byte) (int, error) {
	for {
		held, _ := r.body.Peek(r.body.Buffered())
		if n := r.beforeFooter(held); n > 0 {
			return r.body.Read(p[:min(n, len(p))])
		}
		rest, err := r.body.Peek(len(held) + 1)
		text, marked := bytes.CutPrefix(rest, r.mark)
		if failure, failed := bytes.CutPrefix(text, []byte("!")); err != nil && marked && failed {
			r.Failure = bytes.Clone(failure)
		}
		if errors.Is(err, io.EOF) {
			if !marked || !bytes.HasSuffix(text, []byte("\n")) || json.Unmarshal(text, &r.Footer) != nil {
				return 0, io.ErrUnexpectedEOF
			}
		}
		if err != nil {
			return 0, err
		}
	}
}

// beforeFooter returns how many bytes of held cannot be part of the footer.
func (r *Reader) beforeFooter(held []byte) int {
	i := bytes.LastIndex(held[max(0, len(held)-maxBytes):], []byte(separator))
	if i < 0 {
		return len(held)
	}
	i += max(0, len(held)-maxBytes)
	if bytes.HasPrefix(held[i:], r.mark) || bytes.HasPrefix(r.mark, held[i:]) {
		return i
	}
	return len(held)
}
