package postgres

import (
	"cmp"
	"context"
	"fmt"
	"strings"
	"sync/atomic"

	"github.com/jackc/pglogrepl"
	"github.com/jackc/pgx/v5"

	"github.com/costar-db/costar/internal/source/follow"
)

// A session is a [follow.Session]. It has two connections, and holds an advisory lock
// so that only one follower at a time uses the slot.
type session struct {
	*Source
	replication *pgx.Conn // creates the slot, copies the table and streams the changes
	sql         *pgx.Conn // runs queries while the other one is busy

	server   server
	systemID string // identifies the cluster; a primary and its standbys share it
	history  history
	table    *table
	columns  *rowMapper
	// confirmed is the LSN up to which the server may discard the WAL.
	confirmed atomic.Uint64
}

// Open implements [follow.Source].
func (s *Source) Open(ctx context.Context) (follow.Session, error) {
	ctx, cancel := context.WithTimeout(ctx, answerTimeout)
	defer cancel()
	opened := &session{Source: s}
	if err := opened.open(ctx); err != nil {
		defer opened.Close()
		return nil, opened.unblockWrites(ctx, haltIfPermanent(err))
	}
	return opened, nil
}

func (s *session) open(ctx context.Context) (err error) {
	s.sql, err = s.connect(ctx, false)
	if err != nil {
		return err
	}
	if err := s.checkServer(ctx); err != nil {
		return err
	}
	if err := s.bindTable(ctx); err != nil {
		return err
	}
	s.replication, err = s.connect(ctx, true)
	// The first connection has logged in already, so a refusal here is about replication.
	if code := sqlState(err); code == insufficientPrivilege || s.server.isRDS && strings.HasPrefix(code, invalidAuthorization) {
		return &follow.Halt{Cause: err, Hint: s.server.replicationHint(s.connection.User)}
	} else if err != nil {
		return err
	}
	if err := s.lock(ctx, s.replication); err != nil {
		return err
	}
	system, err := pglogrepl.IdentifySystem(ctx, s.replication.PgConn())
	if err != nil {
		return err
	}
	s.systemID = system.SystemID
	s.history, err = readHistory(ctx, s.replication.PgConn(), system.Timeline)
	return err
}

// bindTable finds the table, binds the mapping to its columns, and checks that the
// table can be followed.
func (s *session) bindTable(ctx context.Context) error {
	oid, err := s.findTable(ctx)
	if err != nil {
		return err
	}
	s.table, err = s.describe(ctx, s.sql, oid)
	if err != nil {
		return err
	}
	t, user := s.table, quote(s.connection.User)
	s.columns, err = newRowMapper(t, s.config.Mapping)
	if err != nil {
		return err
	}
	if err := s.checkPublication(t); err != nil {
		return err
	}
	for _, name := range s.columns.names {
		if !t.column(name).Readable {
			return follow.Haltf(fmt.Sprintf("as %s, run: GRANT SELECT ON %s TO %s", t.Owner, t.Name, user), "permission denied to read %s", t.Name)
		}
	}
	var hasRowSecurity bool
	if err := s.sql.QueryRow(ctx, "SELECT row_security_active($1::oid)", oid).Scan(&hasRowSecurity); err != nil {
		return err
	}
	if hasRowSecurity {
		return follow.Haltf("as "+s.server.administrator()+", run: ALTER ROLE "+user+" BYPASSRLS", "row security may hide rows of %s", t.Name)
	}
	if !t.isUnique(s.columns.id()) {
		s.warnOnce("no index keeps --id unique; rows that share an id replace each other")
	}
	if t.HasChildren && !t.Partitioned {
		s.warnOnce("tables that inherit from " + t.Name + " are not followed")
	}
	if filter := t.rowFilter(); filter != "" {
		s.warnOnce("the publication " + s.name + " has a row filter, so the relation has only the rows where " + filter)
	}
	return nil
}

// lock takes an advisory lock for the slot, which lasts as long as conn. The server's
// own lock on a slot is not enough: the slot is inactive while a follower copies the
// table, and a second follower would drop it and create it again.
func (s *Source) lock(ctx context.Context, conn *pgx.Conn) error {
	var locked bool
	err := conn.QueryRow(ctx, "SELECT pg_try_advisory_lock($1, $2)", int32(digest("costar")>>1), int32(digest(s.name)>>1)).Scan(&locked)
	if err == nil && !locked {
		err = fmt.Errorf("another follower is using the slot %s", s.name)
	}
	return err
}

// namePrefix starts the source name of every relation that follows PostgreSQL.
const namePrefix = "postgres:"

// Identity implements [follow.Session]. The name leaves out the host, which changes in
// a failover. The mapping leaves out --id, because the position has a digest of the id
// columns, whether they were named or chosen by default.
func (s *session) Identity() (name, mapping string) {
	options := s.config.Mapping
	options.ID = nil
	return namePrefix + cmp.Or(s.connection.Database, s.connection.User) + "/" + s.table.Name, options.String()
}

// Read implements [follow.Session].
func (s *session) Read(ctx context.Context, from follow.Start, out *follow.Sink) error {
	return s.unblockWrites(ctx, haltIfPermanent(s.read(ctx, from, out)))
}

func (s *session) read(ctx context.Context, from follow.Start, out *follow.Sink) (err error) {
	if from.LegacySpelling {
		options := s.config.Mapping
		options.LegacySpelling = true
		s.columns, err = newRowMapper(s.table, options)
		if err != nil {
			return err
		}
	}
	var at position
	if from.Position == "" {
		at, err = s.copyTable(ctx, out)
	} else {
		at, err = s.resume(ctx, from)
	}
	if err != nil {
		return err
	}
	return s.stream(ctx, at, out)
}

// resume checks that the server still has everything that the relation has seen, and
// everything after it. It returns the stored position, moved to the server's timeline.
func (s *session) resume(ctx context.Context, from follow.Start) (position, error) {
	at, err := parsePosition(from.Position)
	if err != nil {
		return at, err
	}
	// Another cluster's timelines say nothing about this position, so check that first.
	if _, err := s.checkCatalog(at.catalog, s.table); err != nil {
		return at, err
	}
	slot, err := s.readSlot(ctx, at.lsn)
	if err != nil {
		return at, err
	}
	if at.timeline.id == 0 {
		// An earlier release stored the position without its timeline. A follower that
		// ran on a later timeline would have confirmed an LSN there.
		at.timeline = s.history.timelineAt(min(slot.confirmed, at.lsn))
	}
	if err := s.history.check(at, from.Partial); err != nil {
		return at, err
	}
	at.timeline = s.history.current()
	return at, s.checkSlot(slot, at.lsn)
}

// Confirm implements [follow.Confirmer].
func (s *session) Confirm(stored string) {
	if p, err := parsePosition(stored); err == nil {
		s.confirmed.Store(uint64(p.lsn))
	}
}

// Close implements [follow.Session].
func (s *session) Close() {
	disconnect(s.replication)
	disconnect(s.sql)
}
