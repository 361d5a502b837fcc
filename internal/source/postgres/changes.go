package postgres

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/jackc/pglogrepl"

	"github.com/costar-db/costar/internal/source/follow"
)

// A tupleLayout says where the mapped columns are in the tuples that pgoutput sends for one
// [leaf]. Partitions of one table can have their columns in different orders.
type tupleLayout struct {
	indexes []int // for each column of the rowMapper, its index in a tuple
	width   int   // the number of columns in a tuple
}

// identityFlag marks a column of the replica identity in a Relation message.
const identityFlag = 1

// apply processes one message of pgoutput.
func (s *stream) apply(ctx context.Context, message pglogrepl.Message) error {
	switch m := message.(type) {
	case *pglogrepl.BeginMessage:
		s.inTransaction, s.xid, s.mayBeInvisible = true, m.Xid, true
	case *pglogrepl.CommitMessage:
		s.inTransaction, s.at.lsn = false, m.TransactionEndLSN
		return s.out.Commit(s.at.String(), m.CommitTime)
	case *pglogrepl.RelationMessage:
		return s.learnLayout(ctx, m)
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

// learnLayout processes a Relation message, which comes before a leaf's first change
// and after each change of its schema.
func (s *stream) learnLayout(ctx context.Context, m *pglogrepl.RelationMessage) error {
	if !s.copied[m.RelationID] && s.tupleLayouts[m.RelationID] == nil {
		// This is a new partition. If it is gone already, no poll will ever see it.
		now, err := s.describeNow(ctx)
		if err != nil {
			return err
		}
		if !now.hasLeaf(m.RelationID) {
			if _, err := s.checkTable(now); err != nil {
				return err
			}
			return s.changedPartitionError()
		}
	}
	layout := &tupleLayout{width: len(m.Columns)}
	for i, name := range s.columns.names {
		index := slices.IndexFunc(m.Columns, func(c *pglogrepl.RelationMessageColumn) bool { return c.Name == name })
		if index < 0 {
			return s.missingColumnError(name)
		}
		if i < s.columns.idCount && m.Columns[index].Flags&identityFlag == 0 {
			return follow.Resyncf("the replica identity of %s was changed, and lacked the column %s", s.table.Name, quote(name))
		}
		layout.indexes = append(layout.indexes, index)
	}
	s.tupleLayouts[m.RelationID] = layout
	return nil
}

// truncate clears the relation. That is correct only if every leaf was truncated.
func (s *stream) truncate(leaves []uint32) error {
	for oid := range s.copied {
		if !slices.Contains(leaves, oid) {
			return s.changedPartitionError()
		}
	}
	for oid := range s.tupleLayouts {
		if !slices.Contains(leaves, oid) {
			return s.changedPartitionError()
		}
	}
	return s.out.Clear()
}

// change processes an insert, an update or a delete. after is nil for a delete. before is
// present only for a delete, for an update of the id, or with REPLICA IDENTITY FULL.
func (s *stream) change(ctx context.Context, oid uint32, before, after *pglogrepl.TupleData) error {
	layout := s.tupleLayouts[oid]
	if layout == nil || before != nil && len(before.Columns) != layout.width || after != nil && len(after.Columns) != layout.width {
		return fmt.Errorf("PostgreSQL sent a row that does not match its description of the table with OID %d", oid)
	}
	oldRow, newRow := layout.row(before), layout.row(after)
	for i, value := range newRow {
		if value == unchanged && oldRow != nil && oldRow[i] != null {
			newRow[i] = oldRow[i]
		}
	}
	n := s.columns.idCount
	if newRow != nil && slices.Contains(newRow[:n], unchanged) {
		return follow.Resyncf("PostgreSQL left the long id of an updated row of %s out of its log", s.table.Name)
	}
	if oldRow != nil && (newRow == nil || !slices.Equal(oldRow[:n], newRow[:n])) {
		if err := s.columns.remove(oldRow, s.out); err != nil {
			return err
		}
	}
	if newRow == nil {
		return nil
	}
	if err := s.checkEnumValues(ctx, newRow); err != nil {
		return err
	}
	if slices.Contains(newRow, unchanged) {
		return s.fetch(ctx, newRow[:n])
	}
	return s.columns.put(newRow, s.out)
}

// row picks the columns in use from a tuple. It returns nil for a nil tuple.
func (l *tupleLayout) row(tuple *pglogrepl.TupleData) []string {
	if tuple == nil {
		return nil
	}
	row := make([]string, len(l.indexes))
	for i, index := range l.indexes {
		switch c := tuple.Columns[index]; c.DataType {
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

// checkEnumValues makes sure that a row's enum values still exist under their names.
// The stream has each name as it was at the commit. Comparing polls would miss a value
// that was added, used and renamed between two of them, or while the follower was stopped.
func (s *stream) checkEnumValues(ctx context.Context, row []string) error {
	for i, label := range row {
		if s.columns.kinds[i] != enumColumn || label == null || s.enumLabels[enumLabel{i, label}] {
			continue
		}
		now, err := s.describeNow(ctx)
		if err != nil {
			return err
		}
		digest, err := s.checkTable(now)
		if err != nil {
			return err
		}
		for _, value := range now.column(s.columns.names[i]).EnumValues {
			s.enumLabels[enumLabel{i, value.Label}] = true
		}
		if !s.enumLabels[enumLabel{i, label}] {
			return s.renamedEnumValueError()
		}
		// From here on the relation depends on the new values too, so no position may have
		// the digest from before they were added.
		s.at.catalog.enumValues = digest.enumValues
		if s.pending != nil {
			s.pending.digest.enumValues = digest.enumValues
		}
	}
	return nil
}

// fetch reads a row from the table and sends it. It is needed when the WAL has left out
// an unchanged TOASTed value. If the row has changed or been deleted in the meantime,
// the stream will report that later, so the relation still ends up right.
func (s *stream) fetch(ctx context.Context, id []string) error {
	if err := s.awaitVisible(ctx); err != nil {
		return err
	}
	conditions, parameters := make([]string, len(id)), make([][]byte, len(id))
	for i, name := range s.columns.id() {
		conditions[i] = fmt.Sprintf("%s = $%d", quote(name), i+1)
		parameters[i] = []byte(id[i])
	}
	query := s.table.selectRows("pg_current_wal_insert_lsn(), "+quoteAll(s.columns.names), conditions...)
	ctx, cancel := context.WithTimeout(ctx, answerTimeout)
	defer cancel()
	result := s.sql.PgConn().ExecParams(ctx, query, parameters, nil, nil, nil).Read()
	if result.Err != nil {
		return result.Err
	}
	if len(result.Rows) == 0 {
		// The relation keeps the row's earlier version until the stream reports the later
		// change, which a failover could lose.
		return s.sql.QueryRow(ctx, "SELECT pg_current_wal_insert_lsn()::text").Scan(&s.at.readAhead)
	}
	walEnd, values := result.Rows[0][0], result.Rows[0][1:]
	if err := s.at.readAhead.Scan(string(walEnd)); err != nil {
		return err
	}
	row := make([]string, len(values))
	for i, value := range values {
		row[i] = borrow(value)
		if value == nil {
			row[i] = null
		}
	}
	return s.columns.put(row, s.out)
}

// describeNow reads the catalog, in a state that includes the latest streamed transaction.
func (s *stream) describeNow(ctx context.Context) (*table, error) {
	if err := s.awaitVisible(ctx); err != nil {
		return nil, err
	}
	return s.describe(ctx, s.sql, s.table.OID)
}

// awaitVisible waits until queries can see the latest streamed transaction. A commit
// reaches the WAL before it becomes visible. The gap is usually tiny, but with
// synchronous replication it lasts until a standby has confirmed the commit.
func (s *stream) awaitVisible(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, answerTimeout)
	defer cancel()
	for s.mayBeInvisible {
		// The stream has only the low 32 bits of the transaction id. The full id is the one
		// with those bits that is nearest to the snapshot's.
		var visible bool
		err := s.sql.QueryRow(ctx, `
			SELECT txid_visible_in_snapshot(next + ($1 - next)::bit(32)::int4, now)
			FROM txid_current_snapshot() now, txid_snapshot_xmax(now) next`, int64(s.xid)).Scan(&visible)
		if err != nil {
			return err
		}
		if visible {
			s.mayBeInvisible = false
		} else {
			time.Sleep(time.Millisecond)
		}
	}
	return nil
}
