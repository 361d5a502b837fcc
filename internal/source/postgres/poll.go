package postgres

import (
	"context"
	"fmt"
	"time"

	"github.com/jackc/pglogrepl"

	"github.com/costar-db/costar/internal/source/follow"
)

// A catalogPoll is the state of the catalog and the end of the WAL at one time. When the
// stream reaches that LSN, the relation equals the table as of that time, even if none
// of the WAL in between concerned the table.
type catalogPoll struct {
	time   time.Time
	lsn    pglogrepl.LSN
	table  *table
	digest catalogDigest
}

// poll reads and checks the catalog, and makes the result the pending poll.
//
// Only flushed WAL is streamed, and an asynchronous commit is flushed a little after it
// returns. With includeUnflushed the poll covers such commits too: it takes a transaction
// id, which writes a commit record after them that the server soon flushes.
func (s *stream) poll(ctx context.Context, includeUnflushed bool) (err error) {
	ctx, cancel := context.WithTimeout(ctx, answerTimeout)
	defer cancel()
	next := &catalogPoll{time: time.Now()}
	next.table, err = s.describe(ctx, s.sql, s.table.OID)
	if err != nil {
		return err
	}
	next.digest, err = s.checkTable(next.table)
	if err != nil {
		return err
	}
	walEnd := "SELECT pg_current_wal_flush_lsn()::text"
	if includeUnflushed {
		walEnd = "SELECT pg_current_wal_insert_lsn()::text FROM txid_current()"
	}
	s.pending = next
	return s.sql.QueryRow(ctx, walEnd).Scan(&next.lsn)
}

// checkTable makes sure that t can still be followed, and returns its digest.
func (s *stream) checkTable(t *table) (catalogDigest, error) {
	if err := s.checkName(t); err != nil {
		return catalogDigest{}, err
	}
	digest, err := s.checkCatalog(s.at.catalog, t)
	if err != nil {
		return digest, err
	}
	if err := t.checkIdentity(s.columns.id()); err != nil {
		return digest, err
	}
	if err := s.server.checkGenerated(t, s.columns.names); err != nil {
		return digest, err
	}
	if t.Publication == nil {
		return digest, follow.Resyncf("the publication %s was dropped", s.name)
	}
	if defect, _ := s.server.publicationDefect(t, s.name, s.columns.names); defect != "" {
		return digest, follow.Resyncf("the publication %s %s", s.name, defect)
	}
	return digest, nil
}

// reachPoll is called when the stream has passed the pending poll. It copies any new
// partitions, and stores a position. Doing that even for an idle table lets the server
// discard the WAL of other tables.
func (s *stream) reachPoll(ctx context.Context) error {
	reached := s.pending
	s.table, s.pending = reached.table, nil
	for _, l := range s.table.Leaves {
		if s.copied[l.OID] {
			continue
		}
		if err := s.copyPartition(ctx, l.OID); err != nil {
			return err
		}
		s.copied[l.OID] = true
	}
	s.at.catalog = reached.digest
	return s.out.CaughtUp(s.at.String(), reached.time)
}

// copyPartition sends the rows of a new partition. Those that it had before it was
// attached are not in the stream. Newer ones are sent again by the stream, which is harmless.
func (s *stream) copyPartition(ctx context.Context, oid uint32) error {
	stop := s.keepAlive()
	defer stop()
	if err := s.awaitVisible(ctx); err != nil {
		return err
	}
	// The role may have the right to read only the parent, so the query goes through that.
	// The partition's bounds let PostgreSQL skip all the other partitions. They can name
	// unmapped columns, so they are used only if the role may read the whole table.
	var bounds string
	err := s.sql.QueryRow(ctx, `SELECT coalesce(CASE WHEN has_table_privilege($1::oid, 'SELECT')
		THEN pg_get_partition_constraintdef($2::oid) END, 'true')`, s.table.OID, oid).Scan(&bounds)
	if err != nil {
		return err
	}
	if err := s.copyRows(ctx, s.sql, s.out, fmt.Sprint("tableoid = ", oid), bounds); err != nil {
		return err
	}
	return s.sql.QueryRow(ctx, "SELECT pg_current_wal_insert_lsn()::text").Scan(&s.at.readAhead)
}
