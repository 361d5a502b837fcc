package postgres

import (
	"context"
	"fmt"
	"strings"

	"github.com/costar-db/costar/internal/source/follow"
)

// A server is what the follower needs to know about the PostgreSQL instance.
type server struct {
	version int // the major version
	// isRDS is true on Amazon RDS and Aurora. They have no superuser, so neither
	// ALTER SYSTEM nor ALTER ROLE … REPLICATION works there.
	isRDS bool
}

// checkServer fills in s.server, and checks that logical replication is possible.
func (s *session) checkServer(ctx context.Context) error {
	var walLevel, synchronousStandbys, idleSlotTimeout string
	var isStandby bool
	err := s.sql.QueryRow(ctx, `
		SELECT current_setting('server_version_num')::int / 10000, to_regrole('rds_replication') IS NOT NULL, pg_is_in_recovery(),
			current_setting('wal_level'), current_setting('synchronous_standby_names'),
			coalesce(current_setting('idle_replication_slot_timeout', true), '0')`).
		Scan(&s.server.version, &s.server.isRDS, &isStandby, &walLevel, &synchronousStandbys, &idleSlotTimeout)
	switch {
	case err != nil:
		return err
	case isStandby: // This is not a halt, since a failover may be about to promote it.
		return fmt.Errorf("%s is a standby, and only a primary can be followed", s.connection.Host)
	case walLevel != "logical":
		return follow.Haltf(s.server.walLevelHint(), "wal_level is %s, and following needs logical", walLevel)
	}
	if strings.Contains(synchronousStandbys, "*") {
		s.warnOnce("synchronous_standby_names has a *, so commits may wait for this follower, for seconds each; list the standbys by name")
	}
	if idleSlotTimeout != "0" {
		s.warnOnce("idle_replication_slot_timeout is " + idleSlotTimeout +
			", so PostgreSQL invalidates the slot if the first copy, or a stop of the follower, lasts longer than that")
	}
	return nil
}

func (s server) walLevelHint() string {
	if s.isRDS {
		return "set rds.logical_replication to 1 in the parameter group, and reboot the instance"
	}
	return "run ALTER SYSTEM SET wal_level = logical, and restart PostgreSQL; on a managed service, turn logical replication on in its settings"
}

func (s server) replicationHint(user string) string {
	if s.isRDS {
		return "as a member of rds_superuser, run: GRANT rds_replication TO " + quote(user)
	}
	return "as a superuser, run: ALTER ROLE " + quote(user) + " REPLICATION"
}

// administrator names the kind of role that may do anything on this server.
func (s server) administrator() string {
	if s.isRDS {
		return "a member of rds_superuser"
	}
	return "a superuser"
}

// createSlotCommand returns the replication command that creates a slot, and gives the
// current transaction the slot's snapshot. From version 17 it asks for a failover slot,
// which standbys with sync_replication_slots copy, so that it survives a promotion.
func (s server) createSlotCommand(name string) string {
	options := "USE_SNAPSHOT"
	switch {
	case s.version >= 17:
		options = "(SNAPSHOT 'use', FAILOVER true)"
	case s.version >= 15:
		options = "(SNAPSHOT 'use')"
	}
	return "CREATE_REPLICATION_SLOT " + name + " LOGICAL pgoutput " + options
}

// canPublishGenerated reports whether a publication can include stored generated
// columns. The same versions refuse updates and deletes of a published table if its
// replica identity has a generated column that is not published.
func (s server) canPublishGenerated() bool { return s.version >= 18 }
