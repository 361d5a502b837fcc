package table

import (
	"encoding/binary"
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

const byteOrderMark = "\ufeff"

var (
	utf16LE = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	utf16BE = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)

	// The byte-order mark of UTF-32 starts with that of UTF-16, so it must be tried first.
	marks = []struct {
		bytes, name string
		encoding    encoding.Encoding
	}{
		{byteOrderMark, "UTF-8", unicode.UTF8},
		{"\xff\xfe\x00\x00", "UTF-32", utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)},
		{"\x00\x00\xfe\xff", "UTF-32", utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)},
		{"\xff\xfe", "UTF-16", utf16LE},
		{"\xfe\xff", "UTF-16", utf16BE},
	}
)

// A charset is what is known about the encoding of the cells. A file that does not declare
// its encoding is parsed as bytes. The first member or key that is not ASCII then determines
// the encoding, however late in the file it occurs. Other columns are never decoded.
type charset = uint32

const (
	undecided  charset = iota // all values so far were ASCII
	isUTF8                    // declared, or seen in a value
	isWestern                 // assumed to be Windows-1252, and decoded value by value
	transcoded                // decoded as a stream, in which invalid bytes have become U+FFFD
)

// decode converts the input to UTF-8 if its encoding is declared or evident.
func (r *Reader) decode(in input) (input, error) {
	enc, name, err := detectEncoding(&in, r.options.Encoding)
	switch {
	case err != nil:
		return in, err
	case enc == nil && !isExport(in.head) && looksBinary(in.head):
		return in, errors.New("the file holds binary data, not a table; if it is text in a rare encoding, pass --encoding")
	case enc == nil:
		return in, nil
	case enc == unicode.UTF8:
		r.charset.Store(isUTF8)
		return in, nil
	}
	r.charset.Store(transcoded)
	if name != "" {
		r.summary.assume("The text is in %s.", name)
	}
	return peek(enc.NewDecoder().Reader(in.reader()))
}

// detectEncoding removes any byte-order mark from in, and returns the encoding, or nil if it
// cannot be detected. label is the value of --encoding. name is used to report a detected
// encoding to the user, so it is empty if the encoding comes from that flag.
func detectEncoding(in *input, label string) (enc encoding.Encoding, name string, err error) {
	if label != "" {
		enc, err = htmlindex.Get(label)
		if err != nil {
			enc, _ = ianaindex.IANA.Encoding(label)
		}
		if enc == nil || enc == encoding.Replacement {
			return nil, "", fmt.Errorf("--encoding is %s, want a name such as utf-8, utf-16le, windows-1252, macintosh, gbk or shift_jis", quote(label))
		}
	}
	for _, mark := range marks {
		if rest, ok := strings.CutPrefix(in.head, mark.bytes); ok {
			in.head = rest
			return mark.encoding, mark.name, nil
		}
	}
	if enc != nil || isExport(in.head) {
		return enc, "", nil
	}
	// In UTF-16, every separator, digit and Latin letter has a zero byte on one side.
	var zeros [2]int
	for i := range len(in.head) {
		if in.head[i] == 0 {
			zeros[i%2]++
		}
	}
	often := max(len(in.head)/16, 2)
	switch {
	case zeros[1] > often && zeros[0] <= zeros[1]/8:
		return utf16LE, "UTF-16", nil
	case zeros[0] > often && zeros[1] <= zeros[0]/8:
		return utf16BE, "UTF-16", nil
	}
	return nil, "", nil
}

// looksBinary reports whether head has many control characters. A few are tolerated, since
// exports leave them in text.
func looksBinary(head string) bool {
	controls := 0
	for i := range len(head) {
		if c := head[i]; c < '\t' || '\r' < c && c < 0x1b {
			controls++
		}
	}
	return controls > 8 && controls > len(head)/20 && (!utf8.ValidString(head) || controls > len(head)/2)
}

// toUTF8 decodes a cell that the plan reads. Its errors are worded to follow the column's
// name. Only the sequential converter may decide the charset, so that the decision does
// not depend on which worker is fastest.
func (c *converter) toUTF8(value string, line int) (string, error) {
	if isASCII(value) {
		return value, nil
	}
	valid, known := utf8.ValidString(value), c.charset.Load()
	switch {
	case known == undecided && c != c.sequential:
		return "", errNeedsSequentialRead
	case known == transcoded && strings.ContainsRune(value, utf8.RuneError):
		return "", errors.New("has bytes that are invalid in the file's encoding; name the right one with --encoding")
	case known == isWestern && valid:
		return "", errors.New("is UTF-8, but earlier values are not; name the file's encoding with --encoding")
	case known == isUTF8 && !valid:
		return "", errors.New("is not valid UTF-8, unlike the rest; name the file's encoding with --encoding")
	case valid:
		if known == undecided {
			c.charset.Store(isUTF8)
		}
		return value, nil
	case !looksWestern(value):
		return "", errors.New("is neither UTF-8 nor likely to be Windows-1252; name the file's encoding with --encoding")
	}
	text := fromWestern(value)
	if known == undecided {
		c.charset.Store(isWestern)
		c.summary.assume("The text is not UTF-8. It is read as Windows-1252, which gives %s in %s %d (change with --encoding).",
			quote(text), c.traits.unit, line)
	}
	return text, nil
}

func isASCII(text string) bool {
	var all uint64
	for ; len(text) >= 8; text = text[8:] {
		all |= binary.LittleEndian.Uint64([]byte(text[:8]))
	}
	for i := range len(text) {
		all |= uint64(text[i])
	}
	return all&0x8080_8080_8080_8080 == 0
}

// looksWestern distinguishes Windows-1252 from the code pages of other scripts. In Western
// text, non-ASCII bytes occur singly, or in short runs next to ASCII letters.
func looksWestern(value string) bool {
	const unusual = "\x81\x82\x83\x86\x87\x88\x89\x8b\x8d\x8f\x90\x98\x9b\x9d"
	isLetter := func(i int) bool { return 0 <= i && i < len(value) && 'a' <= value[i]|0x20 && value[i]|0x20 <= 'z' }
	run := 0
	for i := 0; i <= len(value); i++ {
		if i < len(value) && value[i] >= utf8.RuneSelf {
			if strings.IndexByte(unusual, value[i]) >= 0 {
				return false
			}
			run++
			continue
		}
		if run > 3 || run > 1 && !isLetter(i) && !isLetter(i-run-1) {
			return false
		}
		run = 0
	}
	return true
}

func fromWestern(value string) string {
	runes := make([]rune, len(value))
	for i := range runes {
		runes[i] = charmap.Windows1252.DecodeByte(value[i])
	}
	return string(runes)
}

// decodeLeniently decodes a cell for matching names and for messages, where a wrong guess
// at the encoding does no harm.
func decodeLeniently(cell string) string {
	if utf8.ValidString(cell) || !looksWestern(cell) {
		return cell
	}
	return fromWestern(cell)
}
