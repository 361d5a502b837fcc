// Package footer marks the end of an HTTP answer inside its body. It is for clients that
// cannot see HTTP trailers, such as browsers and clients behind a proxy like nginx.
//
// The client asks for a footer with the request header [Header]. The response header of
// the same name holds a random token, so that no stored value can imitate the footer. A
// complete body then ends with the byte 0x1E, the token, a [Footer] as JSON, and a line feed.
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

// Header is the HTTP header that requests a footer, and that carries its token in the response.
const Header = "Costar-Footer"

const (
	// separator starts the footer. No row of a text format ends with it, so a reader
	// never has to hold back a complete row.
	separator = "\x1e"
	// maxBytes is the maximum length of a footer, including its token.
	maxBytes = 256
)

// A Footer holds the same information as the HTTP trailers.
type Footer struct {
	Rows    uint64 `json:"rows"`
	Guarded bool   `json:"guarded,omitempty"`
}

// Encode returns the bytes with which a complete body ends.
func (f Footer) Encode(token string) []byte {
	text, _ := json.Marshal(f) // Encoding a number and a boolean cannot fail.
	return []byte(separator + token + string(text) + "\n")
}

// EncodeFailure returns the last bytes of a body that could not be finished. If the footer
// would be too long, it first drops the error's hint, and then shortens its message.
func EncodeFailure(token string, reason *api.Error) []byte {
	short := reason.Code.New(reason.Message, reason.Hint)
	for {
		text, _ := json.Marshal(short) // Encoding strings and a boolean cannot fail.
		encoded := []byte(separator + token + "!" + string(text) + "\n")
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

// A Reader reads a body and removes its footer. It returns [io.EOF] only after a valid
// footer, and [io.ErrUnexpectedEOF] if the body ends without one.
type Reader struct {
	// Footer is set once Read has returned io.EOF.
	Footer Footer
	// Failure is set after an error, if the body ended with the JSON of an [api.Error].
	Failure []byte

	body   *bufio.Reader
	marker []byte
}

// NewReader returns a reader for a body whose response header gave this token.
func NewReader(body io.Reader, token string) *Reader {
	return &Reader{body: bufio.NewReaderSize(body, 256<<10), marker: []byte(separator + token)}
}

func (r *Reader) Read(p []byte) (int, error) {
	for {
		buffered, _ := r.body.Peek(r.body.Buffered())
		if n := r.beforeFooter(buffered); n > 0 {
			return r.body.Read(p[:min(n, len(p))])
		}
		rest, err := r.body.Peek(len(buffered) + 1)
		text, hasMarker := bytes.CutPrefix(rest, r.marker)
		if failure, failed := bytes.CutPrefix(text, []byte("!")); err != nil && hasMarker && failed {
			r.Failure = bytes.Clone(failure)
		}
		if errors.Is(err, io.EOF) {
			if !hasMarker || !bytes.HasSuffix(text, []byte("\n")) || json.Unmarshal(text, &r.Footer) != nil {
				return 0, io.ErrUnexpectedEOF
			}
		}
		if err != nil {
			return 0, err
		}
	}
}

// beforeFooter returns how many leading bytes of buffered cannot be part of the footer.
func (r *Reader) beforeFooter(buffered []byte) int {
	i := bytes.LastIndex(buffered[max(0, len(buffered)-maxBytes):], []byte(separator))
	if i < 0 {
		return len(buffered)
	}
	i += max(0, len(buffered)-maxBytes)
	if bytes.HasPrefix(buffered[i:], r.marker) || bytes.HasPrefix(r.marker, buffered[i:]) {
		return i
	}
	return len(buffered)
}
