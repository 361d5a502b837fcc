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

// copyTable makes the slot anew and hands out the rows of its snapshot. The snapshot
// ends with the connection, so a copy that is cut short reaches no position.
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
	if at.lsn, err = s.createSlot(ctx); err != nil {
		return at, err
	}
	begun := time.Now()
	if s.table, err = s.describe(ctx, s.replication, s.table.OID); err != nil {
		return at, err
	}
	if at.shape, err = s.shapeOf(s.table); err != nil {
		return at, err
	}
	s.config.Log.Info("copying the table", zap.String("table", s.table.Name), zap.String("slot", s.name))
	if err := s.copyRows(ctx, s.replication, "", out); err != nil {
		return at, err
	}
	// A table that was rewritten before COPY locked it looks empty to the snapshot.
	if now, err := s.describe(ctx, s.sql, s.table.OID); err != nil {
		return at, err
	} else if !s.table.keepsFiles(now) {
		return at, fmt.Errorf("%s was rewritten while the copy began", s.table.Name)
	}
	if _, err := s.replication.Exec(ctx, "COMMIT"); err != nil {
		return at, err
	}
	return at, out.Commit(at.String(), begun)
}

func (t *table) keepsFiles(later *table) bool {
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

// copyRows hands out the table's rows, or those that a WHERE clause picks.
func (s *session) copyRows(ctx context.Context, conn *pgx.Conn, where string, out *follow.Sink) error {
	rows := &copyReader{layout: s.layout, out: out, row: make([]string, len(s.layout.names))}
	_, err := conn.PgConn().CopyTo(ctx, rows, "COPY (SELECT "+quoteAll(s.layout.names)+" FROM "+s.table.rows()+where+") TO STDOUT")
	for _, sentence := range rows.notes.Sentences("row") {
		s.config.Log.Info(sentence)
	}
	return err
}

// A copyReader takes rows in COPY's text format. The server sends each in a message
// of its own, which is one Write.
type copyReader struct {
	layout *layout
	out    *follow.Sink
	row    []string
	notes  notes.Tally
}

var errCopyFormat = errors.New("PostgreSQL sent a row that is not in COPY's text format")

func (r *copyReader) Write(line []byte) (int, error) {
	rest, whole := strings.CutSuffix(borrow(line), "\n")
	more, escaped := true, bytes.IndexByte(line, '\\') >= 0
	for i := range r.row {
		whole = whole && more
		if r.row[i], rest, more = strings.Cut(rest, "\t"); escaped {
			r.row[i] = unescape(r.row[i])
		}
	}
	if !whole || more {
		return 0, errCopyFormat
	}
	err := r.layout.put(r.row, r.out)
	r.notes.Merge(&r.layout.batch.Notes)
	return len(line), err
}

// COPY TO writes no other escapes, though COPY FROM reads more.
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

// borrow returns a string that lasts until the next message is read.
func borrow(b []byte) string { return unsafe.String(unsafe.SliceData(b), len(b)) }
