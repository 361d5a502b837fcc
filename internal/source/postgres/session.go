package postgres

import (
	"cmp"
	"context"
	"fmt"
	"strings"
	"sync/atomic"

	"github.com/jackc/pgx/v5"

	"github.com/costar-db/costar/internal/source/follow"
)

// A session holds the lock that lets one follower at a time use a slot.
type session struct {
	*Source
	// replication makes the slot, copies and streams. sql answers questions meanwhile.
	replication, sql *pgx.Conn

	system    string // the server's identifier
	table     *table
	layout    *layout
	confirmed atomic.Uint64 // the LSN before which the server may forget
}

// Open implements [follow.Source].
func (s *Source) Open(ctx context.Context) (follow.Session, error) {
	ctx, cancel := context.WithTimeout(ctx, silence)
	defer cancel()
	opened := &session{Source: s}
	if err := opened.open(ctx); err != nil {
		defer opened.Close()
		return nil, opened.spareWrites(ctx, classify(err))
	}
	return opened, nil
}

func (s *session) open(ctx context.Context) (err error) {
	if s.sql, err = s.connect(ctx, false); err != nil {
		return err
	}
	if err := s.checkServer(ctx); err != nil {
		return err
	}
	if err := s.bindTable(ctx); err != nil {
		return err
	}
	if s.replication, err = s.connect(ctx, true); err != nil {
		return err
	}
	if err := s.lock(ctx, s.replication); err != nil {
		return err
	}
	return s.replication.QueryRow(ctx, "IDENTIFY_SYSTEM").Scan(&s.system, nil, nil, nil)
}

func (s *session) checkServer(ctx context.Context) error {
	var level, standbys string
	var isStandby bool
	err := s.sql.QueryRow(ctx, "SELECT current_setting('wal_level'), current_setting('synchronous_standby_names'), pg_is_in_recovery()").
		Scan(&level, &standbys, &isStandby)
	switch {
	case err != nil:
		return err
	case isStandby:
		return fmt.Errorf("%s is a standby, and only a primary can be followed", s.server.Host)
	case level != "logical":
		return follow.Haltf("run ALTER SYSTEM SET wal_level = logical, and restart PostgreSQL", "wal_level is %s, and following needs logical", level)
	case strings.Contains(standbys, "*"):
		s.warn("synchronous_standby_names has a *, so commits may wait for this follower, for seconds each; list the standbys by name")
	}
	return nil
}

func (s *session) bindTable(ctx context.Context) error {
	oid, err := s.findTable(ctx)
	if err != nil {
		return err
	}
	if s.table, err = s.describe(ctx, s.sql, oid); err != nil {
		return err
	}
	if s.layout, err = newLayout(s.table, s.config.Mapping); err != nil {
		return err
	}
	t := s.table
	for _, name := range s.layout.names {
		switch c := t.column(name); {
		case c.Generated:
			return follow.Haltf("map the columns that it is computed from", "%s is a generated column, whose values PostgreSQL does not publish", quote(name))
		case !c.Readable:
			return follow.Haltf(fmt.Sprintf("as %s, run: GRANT SELECT ON %s TO %s", t.Owner, t.Name, quote(s.server.User)), "permission denied to read %s", t.Name)
		}
	}
	var isFiltered bool
	if err := s.sql.QueryRow(ctx, "SELECT row_security_active($1::oid)", oid).Scan(&isFiltered); err != nil {
		return err
	} else if isFiltered {
		return follow.Haltf("as a superuser, run: ALTER ROLE "+quote(s.server.User)+" BYPASSRLS", "row security may hide rows of %s", t.Name)
	}
	if !t.isUnique(s.layout.id()) {
		s.warn("no index keeps --id unique; rows that share an id replace each other")
	}
	if t.Inherited && !t.Partitioned {
		s.warn("tables that inherit from " + t.Name + " are not followed")
	}
	return nil
}

// lock covers what the slot's own lock does not: while one follower copies the
// table the slot is idle, and another would make it anew.
func (s *Source) lock(ctx context.Context, conn *pgx.Conn) error {
	var locked bool
	err := conn.QueryRow(ctx, "SELECT pg_try_advisory_lock($1, $2)", int32(digest("costar")>>1), int32(digest(s.name)>>1)).Scan(&locked)
	if err == nil && !locked {
		err = fmt.Errorf("another follower is using the slot %s", s.name)
	}
	return err
}

// Identity implements [follow.Session]. It leaves out the host, which may change
// with no harm, and the id, which the position covers.
func (s *session) Identity() (name, mapping string) {
	options := s.config.Mapping
	options.ID = nil
	return "postgres:" + cmp.Or(s.server.Database, s.server.User) + "/" + s.table.Name, options.String()
}

// Read implements [follow.Session].
func (s *session) Read(ctx context.Context, stored string, out *follow.Sink) (err error) {
	var from position
	if stored == "" {
		from, err = s.copyTable(ctx, out)
	} else {
		from, err = parsePosition(stored)
	}
	if err == nil {
		err = s.stream(ctx, from, out)
	}
	return s.spareWrites(ctx, classify(err))
}

// Confirm implements [follow.Confirmer].
func (s *session) Confirm(stored string) {
	if p, err := parsePosition(stored); err == nil {
		s.confirmed.Store(uint64(p.lsn))
	}
}

// Close implements [follow.Session].
func (s *session) Close() {
	hangUp(s.replication)
	hangUp(s.sql)
}
