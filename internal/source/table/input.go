package table

import (
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"strings"
)

const (
	// headBytes is how much text the format and the separator are told from.
	headBytes = 256 << 10
	// maxGzipLayers allows for a download that compressed a .gz file again.
	maxGzipLayers = 2

	gzipMagic = "\x1f\x8b"
	zipMagic  = "PK\x03\x04"
)

// foreignFormats are often mistaken for a table, and would be read as rubbish.
var foreignFormats = []struct{ magic, name, remedy string }{
	{"\xd0\xcf\x11\xe0", "an old or password-protected Excel workbook", "save it as .xlsx without a password, or as CSV"},
	{"\x28\xb5\x2f\xfd", "compressed with zstd", "pipe it through zstd -dc"},
	{"\xfd7zXZ\x00", "compressed with xz", "pipe it through xz -dc"},
	{"BZh91AY&SY", "compressed with bzip2", "pipe it through bzip2 -dc"},
	{"7z\xbc\xaf", "a 7-Zip archive", "unpack it first"},
	{"PAR1\x15", "in Parquet format", "convert it to CSV"},
	{"ARROW1\x00", "in Arrow format", "convert it to CSV"},
	{"\xff\xff\xff\xff", "an Arrow stream", "convert it to CSV"},
	{"SQLite format 3\x00", "an SQLite database", "export the table as CSV"},
	{"%PDF-", "a PDF document", "export the table as CSV"},
	{`{\rtf`, "an RTF document", "save it as plain text"},
}

// input is a stream whose start can be looked at.
type input struct {
	head string
	rest io.Reader // nil if head is all there is
}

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

func (in input) reader() io.Reader {
	if in.rest == nil {
		return strings.NewReader(in.head)
	}
	return io.MultiReader(strings.NewReader(in.head), in.rest)
}

func readError(err error) error {
	switch {
	case errors.Is(err, io.ErrUnexpectedEOF):
		return fmt.Errorf("the file is cut off: %w", err)
	case errors.Is(err, gzip.ErrChecksum) || errors.Is(err, gzip.ErrHeader):
		return fmt.Errorf("the compressed file is damaged: %w", err)
	}
	return fmt.Errorf("cannot read the file: %w", err)
}

// openSource unpacks and decodes src, and picks the source for its format.
func (r *Reader) openSource(src io.Reader) error {
	in, err := unpack(src)
	if err != nil {
		return err
	}
	o := &r.options
	if o.Format == "xlsx" || strings.HasPrefix(in.head, zipMagic) {
		return r.openWorkbook(in)
	}
	if o.Sheet != "" {
		return errors.New("--sheet is for Excel workbooks, and this file is not one")
	}
	if in, err = r.decode(in); err != nil {
		return err
	}
	if in, err = skipLines(in, o.SkipLines); err != nil {
		return err
	}
	open := o.Format == "" && o.Separator == ""
	switch {
	case o.Format == "json" || o.Format == "ndjson" || open && looksLikeJSON(in.head):
		r.openJSON(in)
		return nil
	case open && looksLikeMarkup(in.head):
		return errors.New("the file is HTML or XML, not a table; if it is delimited text after all, pass --input-format csv")
	}
	return r.openDelimited(in)
}

func unpack(src io.Reader) (input, error) {
	in, err := peek(src)
	for layer := 0; err == nil && layer < maxGzipLayers && strings.HasPrefix(in.head, gzipMagic); layer++ {
		unzipped, zipErr := gzip.NewReader(in.reader())
		if zipErr != nil {
			return in, readError(zipErr)
		}
		in, err = peek(unzipped)
	}
	for _, format := range foreignFormats {
		if strings.HasPrefix(in.head, format.magic) {
			return in, fmt.Errorf("the file is %s; %s", format.name, format.remedy)
		}
	}
	const tarMagic, tarMagicAt = "ustar", 257
	if len(in.head) > tarMagicAt && in.head[tarMagicAt-1] == 0 && strings.HasPrefix(in.head[tarMagicAt:], tarMagic) {
		return in, errors.New("the file is a tar archive; unpack it first")
	}
	return in, err
}

func skipLines(in input, n int) (input, error) {
	if n == 0 {
		return in, nil
	}
	text := newWindow(in.reader(), 0)
	for range n {
		if _, _, err := text.nextLine(); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return in, err
		}
	}
	if text.err != nil && !errors.Is(text.err, io.EOF) {
		return in, readError(text.err)
	}
	return peek(input{text.text, text.src}.reader())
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
