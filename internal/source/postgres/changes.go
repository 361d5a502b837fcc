package postgres

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/jackc/pglogrepl"

	"github.com/costar-db/costar/internal/source/follow"
)

// A relation is a leaf as the stream last described it.
type relation struct {
	// places has the index in its tuples of each column of the layout.
	places []int
	width  int
}

func (s *stream) apply(ctx context.Context, message pglogrepl.Message) error {
	switch m := message.(type) {
	case *pglogrepl.BeginMessage:
		s.inTransaction, s.xid, s.unseen = true, m.Xid, true
	case *pglogrepl.CommitMessage:
		s.inTransaction, s.at.lsn = false, m.TransactionEndLSN
		return s.out.Commit(s.at.String(), m.CommitTime)
	case *pglogrepl.RelationMessage:
		return s.learn(ctx, m)
	case *pglogrepl.InsertMessage:
		return s.change(ctx, m.RelationID, nil, m.Tuple)
	case *pglogrepl.UpdateMessage:
		return s.change(ctx, m.RelationID, m.OldTuple, m.NewTuple)
	case *pglogrepl.DeleteMessage:
		return s.change(ctx, m.RelationID, m.OldTuple, nil)
	case *pglogrepl.TruncateMessage:
		return s.truncate(m.RelationIDs)
	}
	return nil
}

func (s *stream) learn(ctx context.Context, m *pglogrepl.RelationMessage) error {
	if !s.known[m.RelationID] && s.relations[m.RelationID] == nil {
		// A partition may have come and gone between two surveys.
		if err := s.awaitVisible(ctx); err != nil {
			return err
		}
		now, err := s.describe(ctx, s.sql, s.table.OID)
		if err != nil {
			return err
		}
		if !now.hasLeaf(m.RelationID) {
			return s.lostPartition()
		}
	}
	r := &relation{width: len(m.Columns)}
	for i, name := range s.layout.names {
		place := slices.IndexFunc(m.Columns, func(c *pglogrepl.RelationMessageColumn) bool { return c.Name == name })
		if place < 0 {
			return s.lostColumn(name)
		}
		if isIdentity := m.Columns[place].Flags&1 != 0; !isIdentity && i < s.layout.ids {
			return follow.Lostf("the replica identity of %s was changed, and lacked the column %s", s.table.Name, quote(name))
		}
		r.places = append(r.places, place)
	}
	s.relations[m.RelationID] = r
	return nil
}

// truncate clears the relation, which is right only if no leaf keeps its rows.
func (s *stream) truncate(leaves []uint32) error {
	for oid := range s.known {
		if !slices.Contains(leaves, oid) {
			return s.lostPartition()
		}
	}
	for oid := range s.relations {
		if !slices.Contains(leaves, oid) {
			return s.lostPartition()
		}
	}
	return s.out.Clear()
}

// change hands out a row's new version. The log has the old one only for a delete, a
// changed id or a full replica identity.
func (s *stream) change(ctx context.Context, oid uint32, before, after *pglogrepl.TupleData) error {
	r := s.relations[oid]
	if r == nil || before != nil && len(before.Columns) != r.width || after != nil && len(after.Columns) != r.width {
		return fmt.Errorf("PostgreSQL sent a row that does not fit what it said of the table %d", oid)
	}
	old, row, complete := r.row(before), r.row(after), true
	for i, value := range row {
		if value == unchanged && old != nil && old[i] != null {
			row[i] = old[i]
		}
		complete = complete && row[i] != unchanged
	}
	ids := s.layout.ids
	if row != nil && slices.Contains(row[:ids], unchanged) {
		return follow.Lostf("PostgreSQL left the long id of an updated row of %s out of its log", s.table.Name)
	}
	if old != nil && (row == nil || !slices.Equal(old[:ids], row[:ids])) {
		if err := s.layout.remove(old, s.out); err != nil {
			return err
		}
	}
	switch {
	case row == nil:
		return nil
	case !complete:
		return s.fetch(ctx, row[:ids])
	}
	return s.layout.put(row, s.out)
}

func (r *relation) row(tuple *pglogrepl.TupleData) []string {
	if tuple == nil {
		return nil
	}
	row := make([]string, len(r.places))
	for i, place := range r.places {
		switch c := tuple.Columns[place]; c.DataType {
		case pglogrepl.TupleDataTypeNull:
			row[i] = null
		case pglogrepl.TupleDataTypeToast:
			row[i] = unchanged
		default:
			row[i] = borrow(c.Data)
		}
	}
	return row
}

// fetch reads a row from the table, since the log leaves out a large value that an
// update did not touch. If the row has changed or gone since, the log will tell that too.
func (s *stream) fetch(ctx context.Context, id []string) error {
	if err := s.awaitVisible(ctx); err != nil {
		return err
	}
	conditions, values := make([]string, len(id)), make([][]byte, len(id))
	for i, name := range s.layout.id() {
		conditions[i], values[i] = fmt.Sprintf("%s = $%d", quote(name), i+1), []byte(id[i])
	}
	query := "SELECT " + quoteAll(s.layout.names) + " FROM " + s.table.rows() + " WHERE " + strings.Join(conditions, " AND ")
	ctx, cancel := context.WithTimeout(ctx, silence)
	defer cancel()
	found := s.sql.PgConn().ExecParams(ctx, query, values, nil, nil, nil).Read()
	if found.Err != nil || len(found.Rows) == 0 {
		return found.Err
	}
	row := make([]string, len(s.layout.names))
	for i, value := range found.Rows[0] {
		if row[i] = borrow(value); value == nil {
			row[i] = null
		}
	}
	return s.layout.put(row, s.out)
}

// awaitVisible waits until queries see the latest transaction. A commit is in the log
// before that: for a moment, or until a synchronous standby has it.
func (s *stream) awaitVisible(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, silence)
	defer cancel()
	for ; s.unseen; time.Sleep(time.Millisecond) {
		// The log has the low 32 bits of the XID, which lies within 2³¹ of the snapshot's.
		var seen bool
		err := s.sql.QueryRow(ctx, `
			SELECT txid_visible_in_snapshot(next + ($1 - next)::bit(32)::int4, now)
			FROM txid_current_snapshot() now, txid_snapshot_xmax(now) next`, int64(s.xid)).Scan(&seen)
		if s.unseen = !seen; err != nil || seen {
			return err
		}
	}
	return nil
}
