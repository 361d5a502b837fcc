package display

import (
	"bufio"
	"cmp"
	"encoding/csv"
	"errors"
	"io"
	"strconv"
	"sync"
	"time"

	"golang.org/x/text/transform"

	"github.com/costar-db/costar/enum"
	"github.com/costar-db/costar/internal/wire/format"
)

// CopyLines copies whole lines to a terminal.
func CopyLines(terminal io.Writer, text io.Reader) error {
	for lines := bufio.NewReader(text); ; {
		line, err := lines.ReadBytes('\n')
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err == nil {
			_, err = HarmlessWriter(terminal).Write(line)
		}
		if err != nil {
			return err
		}
	}
}

// CopyAsTable aligns CSV as it streams. It gathers a screenful of rows, or those
// of a moment, to choose the widths.
func CopyAsTable(terminal io.Writer, text io.Reader) error {
	const mostRows, moment = 1000, 100 * time.Millisecond
	records := csv.NewReader(transform.NewReader(text, returnEscaper{}))
	header, err := records.Read()
	if err != nil {
		return err
	}
	columns := make([]Column, len(header))
	var fractions []int
	for i, title := range header {
		columns[i] = Column{Title: title, Number: title == "size"}
		for _, evidence := range format.AllEvidenceColumns {
			if evidence.Name != title {
				continue
			}
			columns[i].Number = evidence.Type != enum.KeyListColumn
			if evidence.Type == enum.RealColumn {
				fractions = append(fractions, i)
			}
		}
	}
	table := NewTable(terminal, columns...)

	var mu sync.Mutex
	flush := func() error {
		mu.Lock()
		defer mu.Unlock()
		return table.Flush()
	}
	// A terminal that fails here fails the next flush too.
	timer := time.AfterFunc(moment, func() { _ = flush() })
	defer timer.Stop()
	for {
		record, err := records.Read()
		if errors.Is(err, io.EOF) {
			return flush()
		}
		if err != nil {
			return cmp.Or(err, flush())
		}
		for _, i := range fractions {
			record[i] = rounded(record[i])
		}
		mu.Lock()
		table.Add(record...)
		pending := table.Pending()
		mu.Unlock()
		switch pending {
		case 1:
			timer.Reset(moment)
		case mostRows:
			if err := flush(); err != nil {
				return err
			}
		}
	}
}

// A returnEscaper spells out carriage returns, as a table would later. Left as
// they are, encoding/csv drops those before a line feed, even within quotes.
type returnEscaper struct{ transform.NopResetter }

func (returnEscaper) Transform(dst, src []byte, _ bool) (written, read int, err error) {
	for ; read < len(src); read++ {
		piece := src[read : read+1]
		if piece[0] == '\r' {
			piece = []byte(`\r`)
		}
		if len(piece) > len(dst)-written {
			return written, read, transform.ErrShortDst
		}
		written += copy(dst[written:], piece)
	}
	return written, read, nil
}

// rounded shortens a ratio for the eye. Other formats keep all its digits.
func rounded(ratio string) string {
	value, err := strconv.ParseFloat(ratio, 64)
	if err != nil {
		return ratio
	}
	return strconv.FormatFloat(value, 'f', 4, 64)
}
