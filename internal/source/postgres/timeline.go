package postgres

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/jackc/pglogrepl"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/costar-db/costar/internal/source/follow"
)

// A timeline is one branch of a cluster's WAL. Promoting a standby starts a new one at
// the switch point, which is the end of the WAL that the standby had received:
//
//	timeline 1  ──────────────┬────────P──   the old primary
//	timeline 2   switch point └───────────▶  the promoted standby
//
// Both branches use the same LSNs for different changes. A relation that had followed
// the old primary to P holds changes that the new primary never had, and comparing
// LSNs alone cannot show that once the new WAL has grown past P.
type timeline struct {
	id uint32
	// start is the switch point at which the timeline began. Two standbys that are
	// promoted separately can choose the same id, and this tells them apart.
	start pglogrepl.LSN
}

// A history lists a server's timeline and its ancestors, oldest first. Each one ends
// where the next starts.
type history []timeline

// readHistory asks the server, which is on the timeline current, for its history.
func readHistory(ctx context.Context, conn *pgconn.PgConn, current int32) (history, error) {
	if current == 1 { // The first timeline has no history file.
		return history{{id: 1}}, nil
	}
	file, err := pglogrepl.TimelineHistory(ctx, conn, current)
	if sqlState(err) == undefinedFile {
		// Without the file, positions on this timeline still work, and no others do.
		return history{{id: uint32(current)}}, nil
	}
	if err != nil {
		return nil, fmt.Errorf("read the history of timeline %d: %w", current, err)
	}
	return parseHistory(string(file.Content), uint32(current))
}

// parseHistory reads a timeline history file. Each line has the id of an ancestor, the
// LSN at which that ended, and a reason.
func parseHistory(file string, current uint32) (history, error) {
	var h history
	var start pglogrepl.LSN
	for line := range strings.Lines(file) {
		line = strings.TrimSpace(line)
		if line == "" || line[0] == '#' {
			continue
		}
		var id uint32
		var high, low uint64
		if _, err := fmt.Sscanf(line, "%d %X/%X", &id, &high, &low); err != nil {
			return nil, fmt.Errorf("the history of timeline %d has the unreadable line %q", current, line)
		}
		h = append(h, timeline{id, start})
		start = pglogrepl.LSN(high<<32 | low)
	}
	return append(h, timeline{current, start}), nil
}

func (h history) current() timeline { return h[len(h)-1] }

// timelineAt returns the timeline that wrote the WAL just before lsn.
func (h history) timelineAt(lsn pglogrepl.LSN) timeline {
	i := len(h) - 1
	for i > 0 && lsn <= h[i].start {
		i--
	}
	return h[i]
}

// check returns an error unless everything that the relation has seen is part of this
// history. partial is true if the relation has a part of the transaction after p.
func (h history) check(p position, partial bool) error {
	i := slices.Index(h, p.timeline)
	if i < 0 {
		return follow.Resyncf("the relation followed timeline %d of PostgreSQL, and this server, on timeline %d, does not descend from it: "+
			"it is a former primary, or was promoted or restored separately", p.timeline.id, h.current().id)
	}
	if i == len(h)-1 {
		return nil
	}
	switchPoint := h[i+1].start
	if seen := max(p.lsn, p.readAhead); seen > switchPoint {
		return follow.Resyncf("PostgreSQL has failed over to timeline %d, which left timeline %d at %s, and the relation had reached %s: "+
			"it may hold changes that the new primary lost", h.current().id, p.timeline.id, switchPoint, seen)
	}
	if partial {
		return follow.Resyncf("PostgreSQL has failed over to timeline %d while the relation held a part of a large transaction, "+
			"which the new primary may have lost", h.current().id)
	}
	return nil
}
