package postgres

import (
	"context"
	"fmt"
	"time"

	"github.com/jackc/pglogrepl"
)

// A survey is the state of the catalog and the end of the log at one time. When the
// stream arrives there, the relation is current as of that time, even if none of the
// log was about the table.
type survey struct {
	time  time.Time
	lsn   pglogrepl.LSN
	table *table
	shape shape
}

// survey takes the next one. If thorough, it covers commits that are not on the disk
// yet: taking an XID makes a commit after them, which the server soon writes out.
func (s *stream) survey(ctx context.Context, thorough bool) (err error) {
	ctx, cancel := context.WithTimeout(ctx, silence)
	defer cancel()
	next := &survey{time: time.Now()}
	if next.table, err = s.describe(ctx, s.sql, s.table.OID); err != nil {
		return err
	}
	if next.shape, err = s.succeed(s.at.shape, next.table); err != nil {
		return err
	}
	if err := next.table.checkIdentity(s.layout.id()); err != nil {
		return err
	}
	end := "SELECT pg_current_wal_flush_lsn()::text"
	if thorough {
		end = "SELECT pg_current_wal_insert_lsn()::text FROM txid_current()"
	}
	s.pending = next
	return s.sql.QueryRow(ctx, end).Scan(&next.lsn)
}

// arrive stores a position even for an idle table, so that the log does not pile up.
func (s *stream) arrive(ctx context.Context) error {
	reached := s.pending
	s.table, s.pending = reached.table, nil
	for _, l := range s.table.Leaves {
		if s.known[l.OID] {
			continue
		}
		if err := s.copyPartition(ctx, l.OID); err != nil {
			return err
		}
		s.known[l.OID] = true
	}
	s.at.shape = reached.shape
	return s.out.CaughtUp(s.at.String(), reached.time)
}

// copyPartition hands out the rows that a new partition brought along. Those that are
// newer than the stream will be told again.
func (s *stream) copyPartition(ctx context.Context, oid uint32) error {
	defer s.keepAlive()()
	if err := s.awaitVisible(ctx); err != nil {
		return err
	}
	// The right to read may cover only the parent, where only the bounds spare a scan
	// of all other partitions. They may name columns that are not mapped.
	var bounds string
	err := s.sql.QueryRow(ctx, `SELECT coalesce(CASE WHEN has_table_privilege($1::oid, 'SELECT')
		THEN pg_get_partition_constraintdef($2::oid) END, 'true')`, s.table.OID, oid).Scan(&bounds)
	if err != nil {
		return err
	}
	return s.copyRows(ctx, s.sql, fmt.Sprintf(" WHERE tableoid = %d AND (%s)", oid, bounds), s.out)
}
