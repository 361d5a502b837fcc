package postgres

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"
	"unsafe"

	"github.com/jackc/pgx/v5"
	"go.uber.org/zap"

	"github.com/costar-db/costar/internal/source/follow"
	"github.com/costar-db/costar/internal/source/notes"
)

// copyTable creates a new slot, sends the rows of its snapshot, and returns the position
// from which to stream. The snapshot ends with the connection, so an interrupted copy
// stores no position and starts again from the beginning.
func (s *session) copyTable(ctx context.Context, out *follow.Sink) (at position, err error) {
	if err := s.publish(ctx); err != nil {
		return at, err
	}
	if _, err := s.dropSlot(ctx, s.sql); err != nil {
		return at, err
	}
	if _, err := s.replication.Exec(ctx, "BEGIN READ ONLY ISOLATION LEVEL REPEATABLE READ"); err != nil {
		return at, err
	}
	at.timeline = s.history.current()
	at.lsn, err = s.createSlot(ctx)
	if err != nil {
		return at, err
	}
	started := time.Now()
	s.table, err = s.describe(ctx, s.replication, s.table.OID)
	if err != nil {
		return at, err
	}
	at.catalog, err = s.digestCatalog(s.table)
	if err != nil {
		return at, err
	}
	s.config.Log.Info("copying the table", zap.String("table", s.table.Name), zap.String("slot", s.name))
	if err := s.copyRows(ctx, s.replication, out); err != nil {
		return at, err
	}
	// COPY finds the table by name, and locks it only when it starts. A table that was
	// rewritten between the snapshot and that moment looks empty, and one that was renamed
	// into place has other rows. The session then fails, and the next one copies again.
	now, err := s.describe(ctx, s.sql, s.table.OID)
	if err != nil {
		return at, err
	}
	if now.Name != s.table.Name || !s.table.hasSameFilesIn(now) {
		return at, fmt.Errorf("%s was rewritten or renamed while the copy began", s.table.Name)
	}
	if _, err := s.replication.Exec(ctx, "COMMIT"); err != nil {
		return at, err
	}
	return at, out.Commit(at.String(), started)
}

// hasSameFilesIn reports whether a later description still has each data file of t.
func (t *table) hasSameFilesIn(later *table) bool {
	files := map[uint32]bool{}
	for _, l := range later.Leaves {
		files[l.File] = true
	}
	for _, l := range t.Leaves {
		if !files[l.File] {
			return false
		}
	}
	return true
}

// copyRows sends the table's published rows that meet all the SQL conditions.
func (s *session) copyRows(ctx context.Context, conn *pgx.Conn, out *follow.Sink, conditions ...string) error {
	names := s.columns.names
	parser := &copyParser{columns: s.columns, out: out, row: make([]string, len(names))}
	_, err := conn.PgConn().CopyTo(ctx, parser, "COPY ("+s.table.selectRows(quoteAll(names), conditions...)+") TO STDOUT")
	for _, sentence := range parser.notes.Sentences("row") {
		s.config.Log.Info(sentence)
	}
	return err
}

// A copyParser is an [io.Writer] that parses COPY's text format. The server sends each
// row in a message of its own, so each call of Write has exactly one row.
type copyParser struct {
	columns *rowMapper
	out     *follow.Sink
	row     []string
	notes   notes.Tally
}

var errCopyFormat = errors.New("PostgreSQL sent a row that is not in COPY's text format")

func (p *copyParser) Write(line []byte) (int, error) {
	rest, more := strings.CutSuffix(borrow(line), "\n")
	hasEscapes := bytes.IndexByte(line, '\\') >= 0
	for i := range p.row {
		if !more {
			return 0, errCopyFormat
		}
		p.row[i], rest, more = strings.Cut(rest, "\t")
		if hasEscapes {
			p.row[i] = unescape(p.row[i])
		}
	}
	if more {
		return 0, errCopyFormat
	}
	err := p.columns.put(p.row, p.out)
	p.notes.Merge(&p.columns.batch.Notes)
	return len(line), err
}

// escapes has all the escapes that COPY TO writes. COPY FROM accepts more.
var escapes = strings.NewReplacer(`\\`, `\`, `\b`, "\b", `\f`, "\f", `\n`, "\n", `\r`, "\r", `\t`, "\t", `\v`, "\v")

func unescape(cell string) string {
	switch {
	case cell == `\N`:
		return null
	case strings.IndexByte(cell, '\\') < 0:
		return cell
	}
	return escapes.Replace(cell)
}

// borrow returns the bytes of a message as a string, without copying them. The driver
// overwrites them when it reads the next message. That is safe because each row is
// mapped before then, and the sink copies what it keeps.
func borrow(b []byte) string { return unsafe.String(unsafe.SliceData(b), len(b)) }
