package postgres

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/jackc/pglogrepl"
	"github.com/jackc/pgx/v5"

	"github.com/costar-db/costar/internal/source/follow"
)

// publish makes the publication, unless a fit one is there, as from an administrator.
// Partitions are published each by itself, since only then is their TRUNCATE told.
func (s *session) publish(ctx context.Context) error {
	if s.table.Publication != 0 {
		return nil
	}
	create := "CREATE PUBLICATION " + s.name + " FOR TABLE " + s.table.rows()
	_, err := s.sql.Exec(ctx, "BEGIN READ WRITE; DROP PUBLICATION IF EXISTS "+s.name+"; "+create+"; COMMIT")
	if sqlState(err) == insufficientPrivilege {
		return follow.Haltf("as a superuser, or the owner of the table and the database, run: "+create, "cannot publish %s: %w", s.table.Name, err)
	}
	return err
}

// spareWrites adds to a halt. If the table has lost its replica identity, PostgreSQL
// refuses its updates and deletes for as long as it is published.
func (s *session) spareWrites(ctx context.Context, failure error) error {
	halt, ok := errors.AsType[*follow.Halt](failure)
	if !ok || s.table == nil {
		return failure
	}
	t, _ := s.describe(ctx, s.sql, s.table.OID) // Without an answer the halt stands as it is.
	if t == nil || t.Publication == 0 || !slices.ContainsFunc(t.Leaves, leaf.lacksIdentity) {
		return failure
	}
	if s.dropPublication(ctx, s.sql) != nil {
		return follow.Haltf("as its owner, run: DROP PUBLICATION "+s.name+"; then "+halt.Hint,
			"%w; updates of the table fail while it is published", failure)
	}
	return follow.Haltf(halt.Hint, "%w; dropped the publication %s, which made updates of the table fail", failure, s.name)
}

func (s *Source) dropPublication(ctx context.Context, conn *pgx.Conn) error {
	_, err := conn.Exec(ctx, "BEGIN READ WRITE; DROP PUBLICATION "+s.name+"; COMMIT")
	return err
}

// createSlot must come first in its transaction, which then sees the table exactly
// as it stood at the returned LSN.
func (s *session) createSlot(ctx context.Context) (pglogrepl.LSN, error) {
	slow := time.AfterFunc(5*time.Second, func() { s.config.Log.Info("waiting for the transactions that are open in PostgreSQL to end") })
	defer slow.Stop()
	slot, err := pglogrepl.CreateReplicationSlot(ctx, s.replication.PgConn(), s.name, "pgoutput",
		pglogrepl.CreateReplicationSlotOptions{Mode: pglogrepl.LogicalReplication, SnapshotAction: "USE_SNAPSHOT"})
	if err != nil {
		return 0, err
	}
	return pglogrepl.ParseLSN(slot.ConsistentPoint)
}

func (s *Source) dropSlot(ctx context.Context, conn *pgx.Conn) (found bool, err error) {
	dropped, err := conn.Exec(ctx, "SELECT pg_drop_replication_slot(slot_name) FROM pg_replication_slots WHERE slot_name = $1 AND database = current_database()", s.name)
	return dropped.RowsAffected() > 0, err
}

// checkSlot makes sure that the slot has all that came after from, and returns its
// confirmed LSN. Asked for an earlier one, the server would start there without a word.
func (s *session) checkSlot(ctx context.Context, from pglogrepl.LSN) (confirmed pglogrepl.LSN, err error) {
	ctx, cancel := context.WithTimeout(ctx, silence)
	defer cancel()
	var end pglogrepl.LSN
	var isLost bool
	err = s.sql.QueryRow(ctx, `
		SELECT coalesce(confirmed_flush_lsn, '0/0')::text, pg_current_wal_flush_lsn()::text,
			restart_lsn IS NULL OR to_json(s)->>'wal_status' IS NOT DISTINCT FROM 'lost'
		FROM pg_replication_slots s WHERE slot_name = $1 AND database = current_database()`, s.name).Scan(&confirmed, &end, &isLost)
	switch {
	case errors.Is(err, pgx.ErrNoRows):
		err = follow.Lostf("the slot %s is gone, and with it the changes after %s", s.name, from)
	case err != nil:
	case isLost:
		err = follow.Lostf("the slot %s is lost: PostgreSQL has removed the log after %s, as max_slot_wal_keep_size allows", s.name, from)
	case confirmed > from:
		err = follow.Lostf("the relation is at %s, and the slot %s has moved on to %s: costar was restored from a backup, or another deployment uses the slot", from, s.name, confirmed)
	case end < from:
		err = follow.Lostf("the relation is at %s, and PostgreSQL's log ends at %s: the database was restored from a backup", from, end)
	}
	return confirmed, err
}

// Drop removes the slot and the publication, and reports whether either was there.
func (s *Source) Drop(ctx context.Context) (found bool, err error) {
	conn, err := s.connect(ctx, false)
	if err != nil {
		return false, err
	}
	defer hangUp(conn)
	// The server takes a moment to notice that a follower has left.
	for begun := time.Now(); s.lock(ctx, conn) != nil && ctx.Err() == nil; time.Sleep(50 * time.Millisecond) {
		if time.Since(begun) > 2*time.Second {
			return false, follow.Haltf("stop it first", "a follower is using the slot %s", s.name)
		}
	}
	if found, err = s.dropSlot(ctx, conn); err != nil {
		return false, fmt.Errorf("drop the slot %s: %w", s.name, err)
	}
	var published bool
	if err := conn.QueryRow(ctx, "SELECT EXISTS (SELECT FROM pg_publication WHERE pubname = $1)", s.name).Scan(&published); err != nil || !published {
		return found, err
	}
	if err := s.dropPublication(ctx, conn); err != nil {
		return found, follow.Haltf("as its owner, run: DROP PUBLICATION "+s.name, "the slot is gone, but not the publication: %w", err)
	}
	return true, nil
}
