package xlsx

import (
	"archive/zip"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"iter"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"golang.org/x/text/encoding/htmlindex"

	"github.com/costar-db/costar/internal/source/notes"
)

const (
	// maxItemBytes bounds the XML of one row or one string, and thereby the decoder's
	// memory.
	maxItemBytes = 16 << 20
	maxDepth     = 64
)

// A part is an XML file in the archive that is being read. It keeps its first error, and
// yields no more elements after it, so callers need to check only at the end.
type part struct {
	io.Closer
	budget  io.LimitedReader // limits the XML of the current row or string
	decoder *xml.Decoder
	open    []xml.Name // the elements that enclose the current position
	err     error
}

// openPart returns a part that is positioned inside its root element, which must have the
// given name.
func openPart(file *zip.File, root string) *part {
	p := &part{Closer: io.NopCloser(nil)}
	content, err := file.Open()
	if err != nil {
		p.err = err
		return p
	}
	p.Closer, p.budget = content, io.LimitedReader{R: content, N: maxItemBytes}
	p.decoder = xml.NewDecoder(&p.budget)
	p.decoder.CharsetReader = func(name string, src io.Reader) (io.Reader, error) {
		encoding, err := htmlindex.Get(name)
		if err != nil {
			return nil, err
		}
		return encoding.NewDecoder().Reader(src), nil
	}
	for p.err == nil && len(p.open) == 0 {
		p.token()
	}
	if p.err == nil && p.open[0].Local != root {
		p.failf("its root element is not %s", root)
	}
	return p
}

// failf records an error, unless there is one already.
func (p *part) failf(format string, args ...any) {
	if p.err == nil {
		p.err = fmt.Errorf(format, args...)
	}
}

// token returns the next token, and keeps track of the open elements.
func (p *part) token() xml.Token {
	token, err := p.decoder.RawToken()
	var syntax *xml.SyntaxError
	switch {
	case err == nil:
	case p.budget.N == 0:
		p.failf("it has a row or a text of more than %d MiB", maxItemBytes>>20)
	case errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) || errors.As(err, &syntax) && syntax.Msg == "unexpected EOF":
		p.failf("it is cut off")
	default:
		p.failf("%s", notes.Quote(err.Error()))
	}
	switch t := token.(type) {
	case xml.StartElement:
		p.open = append(p.open, t.Name)
		if len(p.open) > maxDepth {
			p.failf("its elements are nested too deep")
		}
	case xml.EndElement:
		if last := len(p.open) - 1; last >= 0 && p.open[last] == t.Name {
			p.open = p.open[:last]
		} else {
			p.failf("the element %s is closed but was not opened", notes.Quote(t.Name.Local))
		}
	}
	return token
}

// child enters the next child of the open element at the given depth. If there is none, it
// moves past that element's end and returns false.
func (p *part) child(depth int) (element, bool) {
	for p.err == nil && len(p.open) >= depth {
		if start, ok := p.token().(xml.StartElement); ok && len(p.open) == depth+1 {
			return element(start), p.err == nil
		}
	}
	return element{}, false
}

// children yields the children of the element that was just entered.
func (p *part) children() iter.Seq[element] {
	return func(yield func(element) bool) {
		for depth := len(p.open); ; {
			e, ok := p.child(depth)
			if !ok || !yield(e) {
				return
			}
		}
	}
}

// resetBudget allows the XML of another row or string to be read.
func (p *part) resetBudget() { p.budget.N = maxItemBytes }

// finish reads the rest of the part and closes it. The archive verifies a part's checksum
// only at its end.
func (p *part) finish() error {
	defer p.Close()
	for ; p.err == nil && len(p.open) > 0; p.resetBudget() {
		p.token()
	}
	if p.err == nil {
		_, p.err = io.Copy(io.Discard, p.budget.R)
	}
	return p.err
}

// text returns the characters in the element that was just entered.
func (p *part) text() string {
	var text []byte
	for depth := len(p.open); p.err == nil && len(p.open) >= depth; {
		if characters, ok := p.token().(xml.CharData); ok {
			text = append(text, characters...)
		}
	}
	return unescape(string(text))
}

// richText concatenates the runs of a formatted string, and leaves out its phonetic
// guides.
func (p *part) richText() string {
	var text strings.Builder
	for e := range p.children() {
		switch e.Name.Local {
		case "t":
			text.WriteString(p.text())
		case "r":
			text.WriteString(p.richText())
		}
	}
	return text.String()
}

// unescape replaces each escape such as _x000D_ with the UTF-16 code unit that it stands
// for.
func unescape(text string) string {
	if !strings.Contains(text, "_x") {
		return text
	}
	var units []uint16
	for at := 0; at < len(text); {
		const size = len("_x0000_")
		if rest := text[at:]; len(rest) >= size && strings.HasPrefix(rest, "_x") && rest[size-1] == '_' {
			if unit, err := strconv.ParseUint(rest[2:size-1], 16, 16); err == nil {
				units, at = append(units, uint16(unit)), at+size
				continue
			}
		}
		r, width := utf8.DecodeRuneInString(text[at:])
		units, at = utf16.AppendRune(units, r), at+width
	}
	return string(utf16.Decode(units))
}

type element xml.StartElement

func (e element) is(name string) bool { return e.Name.Local == name }

func (e element) attribute(name string) string {
	for _, a := range e.Attr {
		if a.Name.Local == name {
			return a.Value
		}
	}
	return ""
}

func isTrue(text string) bool { return text == "1" || text == "true" }

// number parses a count or an index. If text is empty, it returns the default value absent.
func (p *part) number(text string, absent int) int {
	if text == "" {
		return absent
	}
	n, err := strconv.ParseUint(strings.TrimSpace(text), 10, 31)
	if err != nil {
		p.failf("it has %s where a number is expected", notes.Quote(text))
		return 0
	}
	return int(n)
}
