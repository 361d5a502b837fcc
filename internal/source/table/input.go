package table

import (
	"errors"
	"fmt"
	"io"
	"strings"
)

const (
	// headBytes is how much of the input is used to detect the format and the separator.
	headBytes = 256 << 10

	zipMagic = "PK\x03\x04"
)

// An input is a stream whose first bytes can be inspected without consuming them.
type input struct {
	head string
	rest io.Reader // nil if head is all there is
}

// peek reads the head of r.
func peek(r io.Reader) (input, error) {
	head, err := io.ReadAll(io.LimitReader(r, headBytes))
	if err != nil {
		return input{}, readError(err)
	}
	if len(head) < headBytes {
		r = nil
	}
	return input{string(head), r}, nil
}

// reader returns the whole stream, including its head.
func (in input) reader() io.Reader {
	if in.rest == nil {
		return strings.NewReader(in.head)
	}
	return io.MultiReader(strings.NewReader(in.head), in.rest)
}

// readError describes a failed read for the user.
func readError(err error) error {
	switch {
	case errors.Is(err, io.ErrUnexpectedEOF):
		return fmt.Errorf("the file is cut off: %w", err)
	case errors.Is(err, errDamaged) || errors.Is(err, errCompressionRatio):
		return err
	}
	return fmt.Errorf("cannot read the file: %w", err)
}

// openSource decompresses and decodes src, and sets r.source according to its format.
func (r *Reader) openSource(src io.Reader) error {
	in, err := decompress(src)
	if err != nil {
		return err
	}
	if err := refuseForeign(in.head); err != nil {
		return err
	}
	o := &r.options
	if o.Format == "xlsx" || strings.HasPrefix(in.head, zipMagic) {
		return r.openWorkbook(src, in)
	}
	if o.Sheet != "" {
		return errors.New("--sheet is for Excel workbooks, and this file is not one")
	}
	if o.Format == "parquet" || isParquet(in.head) {
		return r.openParquet(src, in)
	}
	in, err = r.decode(in)
	if err != nil {
		return err
	}
	in, err = skipLines(in, o.SkipLines)
	if err != nil {
		return err
	}
	detect := o.Format == "" && o.Separator == ""
	switch {
	case o.Format == "json" || o.Format == "ndjson" || detect && (o.Rows+o.Envelope != "" || looksLikeJSON(in.head)):
		r.openJSON(in)
		return nil
	case detect && looksLikeMarkup(in.head):
		return errors.New("the file is HTML or XML, not a table; if it is delimited text after all, pass --input-format csv")
	case o.Format == "":
		if err := refuseNonTabularText(in.head); err != nil {
			return err
		}
	}
	return r.openDelimited(in)
}

func skipLines(in input, n int) (input, error) {
	if n == 0 {
		return in, nil
	}
	text := newWindow(in.reader(), 0)
	for range n {
		_, _, err := text.nextLine()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return in, err
		}
	}
	if text.err != nil && !errors.Is(text.err, io.EOF) {
		return in, readError(text.err)
	}
	return peek(text.remainder())
}

func looksLikeMarkup(head string) bool {
	head = strings.TrimSpace(head)
	start := strings.ToLower(head[:min(len(head), 16)])
	for _, tag := range []string{"<!doctype", "<html", "<?xml", "<table"} {
		if strings.HasPrefix(start, tag) {
			return true
		}
	}
	return false
}
