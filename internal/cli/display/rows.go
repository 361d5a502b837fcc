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

// CopyLines copies text to a terminal, with control characters escaped. It drops a last
// line that is incomplete, which happens only if the answer was cut short.
func CopyLines(terminal io.Writer, text io.Reader) error {
	lines := bufio.NewReader(text)
	for {
		line, err := lines.ReadBytes('\n')
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err == nil {
			_, err = EscapingWriter(terminal).Write(line)
		}
		if err != nil {
			return err
		}
	}
}

// CopyAsTable prints streaming CSV as an aligned table. To choose the column widths, it holds
// rows back until it has maxPendingRows of them or the first has waited for maxWait.
func CopyAsTable(terminal io.Writer, text io.Reader) error {
	const maxPendingRows, maxWait = 1000, 100 * time.Millisecond
	records := csv.NewReader(transform.NewReader(text, returnEscaper{}))
	header, err := records.Read()
	if err != nil {
		return err
	}
	columns := make([]Column, len(header))
	var realColumns []int
	for i, title := range header {
		columns[i] = Column{Title: title, Number: title == "size"}
		for _, evidence := range format.AllEvidenceColumns {
			if evidence.Name != title {
				continue
			}
			columns[i].Number = evidence.Type != enum.KeyListColumn
			if evidence.Type == enum.RealColumn {
				realColumns = append(realColumns, i)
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
	// The error can be ignored here, because the next flush will fail in the same way.
	timer := time.AfterFunc(maxWait, func() { _ = flush() })
	defer timer.Stop()
	for {
		record, err := records.Read()
		if errors.Is(err, io.EOF) {
			return flush()
		}
		if err != nil {
			return cmp.Or(err, flush())
		}
		for _, i := range realColumns {
			record[i] = rounded(record[i])
		}
		mu.Lock()
		table.Add(record...)
		pending := table.Pending()
		mu.Unlock()
		switch pending {
		case 1:
			timer.Reset(maxWait)
		case maxPendingRows:
			if err := flush(); err != nil {
				return err
			}
		}
	}
}

// A returnEscaper replaces each carriage return with the escape \r, as the table would. That
// must happen before parsing: encoding/csv drops a carriage return before a line feed, even
// inside quotes.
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

// rounded rounds a score to four decimal places. Scores are rounded only in tables.
func rounded(ratio string) string {
	value, err := strconv.ParseFloat(ratio, 64)
	if err != nil {
		return ratio
	}
	return strconv.FormatFloat(value, 'f', 4, 64)
}
