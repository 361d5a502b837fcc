package postgres

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/jackc/pglogrepl"
	"github.com/jackc/pgx/v5"

	"github.com/costar-db/costar/internal/source/follow"
)

// createSlot creates the replication slot. It must be the first command of its transaction.
// That transaction then sees the database exactly as it was at the returned LSN.
func (s *session) createSlot(ctx context.Context) (pglogrepl.LSN, error) {
	slow := time.AfterFunc(5*time.Second, func() { s.config.Log.Info("waiting for the transactions that are open in PostgreSQL to end") })
	defer slow.Stop()
	slot, err := pglogrepl.ParseCreateReplicationSlot(s.replication.PgConn().Exec(ctx, s.server.createSlotCommand(s.name)))
	if err != nil {
		return 0, err
	}
	return pglogrepl.ParseLSN(slot.ConsistentPoint)
}

func (s *Source) dropSlot(ctx context.Context, conn *pgx.Conn) (found bool, err error) {
	dropped, err := conn.Exec(ctx, "SELECT pg_drop_replication_slot(slot_name) FROM pg_replication_slots WHERE slot_name = $1 AND database = current_database()", s.name)
	return dropped.RowsAffected() > 0, err
}

// A slotState is the slot's row in pg_replication_slots, and the end of the WAL.
type slotState struct {
	confirmed, walEnd pglogrepl.LSN
	invalidation      string // why the server has invalidated the slot, or "" if it has not
}

// readSlot returns the slot's state. from is the relation's LSN, for the error message.
func (s *session) readSlot(ctx context.Context, from pglogrepl.LSN) (slot slotState, err error) {
	ctx, cancel := context.WithTimeout(ctx, answerTimeout)
	defer cancel()
	// Servers before version 17 give no reason, and those before 13 have no wal_status.
	err = s.sql.QueryRow(ctx, `
		SELECT coalesce(confirmed_flush_lsn, '0/0')::text, pg_current_wal_flush_lsn()::text,
			coalesce(to_json(s)->>'invalidation_reason', CASE WHEN restart_lsn IS NULL OR to_json(s)->>'wal_status' = 'lost' THEN 'wal_removed' END, '')
		FROM pg_replication_slots s WHERE slot_name = $1 AND database = current_database()`, s.name).Scan(&slot.confirmed, &slot.walEnd, &slot.invalidation)
	if errors.Is(err, pgx.ErrNoRows) {
		err = follow.Resyncf("the slot %s is gone, and with it the changes after %s; it was dropped, or a failover or an upgrade did not carry it over", s.name, from)
	}
	return slot, err
}

// checkSlot makes sure that the slot can stream every change after from. The server
// does not check this: asked for an LSN that the slot has passed, it silently starts later.
func (s *Source) checkSlot(slot slotState, from pglogrepl.LSN) error {
	switch {
	case slot.invalidation == "wal_removed":
		return follow.Resyncf("the slot %s is lost: PostgreSQL has removed the log after %s, as max_slot_wal_keep_size allows", s.name, from)
	case slot.invalidation == "idle_timeout":
		return follow.Resyncf("the slot %s is lost: it was unused for longer than idle_replication_slot_timeout", s.name)
	case slot.invalidation != "":
		return follow.Resyncf("the slot %s is lost: PostgreSQL has invalidated it with the reason %s", s.name, slot.invalidation)
	case slot.confirmed > from:
		return follow.Resyncf("the relation is at %s, and the slot %s has moved on to %s: costar was restored from a backup, or another deployment uses the slot", from, s.name, slot.confirmed)
	case slot.walEnd < from:
		return follow.Resyncf("the relation is at %s, and PostgreSQL's log ends at %s: the database was restored from a backup", from, slot.walEnd)
	}
	return nil
}

// Dropped says what [Source.Drop] did.
type Dropped struct {
	Slot, Publication bool
	// KeptPublication is true if the publication remains because it is not costar's own.
	KeptPublication bool
}

// Drop removes the slot, and the publication if costar created it.
func (s *Source) Drop(ctx context.Context) (dropped Dropped, err error) {
	conn, err := s.connect(ctx, false)
	if err != nil {
		return dropped, err
	}
	defer disconnect(conn)
	// The server takes a moment to release the lock of a follower that has just stopped.
	deadline := time.Now().Add(2 * time.Second)
	for s.lock(ctx, conn) != nil && ctx.Err() == nil {
		if time.Now().After(deadline) {
			return dropped, follow.Haltf("stop it first", "a follower is using the slot %s", s.name)
		}
		time.Sleep(50 * time.Millisecond)
	}
	dropped.Slot, err = s.dropSlot(ctx, conn)
	if err != nil {
		return dropped, fmt.Errorf("drop the slot %s: %w", s.name, err)
	}
	p, err := s.readPublication(ctx, conn, 0)
	if err != nil || p == nil {
		return dropped, err
	}
	if !p.isOwn() {
		dropped.KeptPublication = true
		return dropped, nil
	}
	statement := "DROP PUBLICATION " + s.name
	if err := execWritable(ctx, conn, statement); err != nil {
		return dropped, follow.Haltf("as its owner, run: "+statement, "the slot is gone, but not the publication: %w", err)
	}
	dropped.Publication = true
	return dropped, nil
}

// FollowedDatabase returns the database in a relation's source name. ok is false if the
// relation follows something other than PostgreSQL.
func FollowedDatabase(sourceName string) (database string, ok bool) {
	rest, ok := strings.CutPrefix(sourceName, namePrefix)
	database, _, _ = strings.Cut(rest, "/")
	return database, ok
}
