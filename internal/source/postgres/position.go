package postgres

import (
	"fmt"
	"strings"

	"github.com/jackc/pglogrepl"

	"github.com/costar-db/costar/internal/source/follow"
)

// A position is a place in the WAL, and the state of the catalog there.
type position struct {
	// The relation has every transaction that committed before lsn.
	lsn      pglogrepl.LSN
	timeline timeline
	// readAhead is the end of the WAL when the follower last read rows directly from the
	// table. The relation may have those rows in versions that are newer than lsn.
	readAhead pglogrepl.LSN
	catalog   catalogDigest
}

// A position's text has three parts, separated by spaces: the LSN, the digests of the
// table, and the rest. Earlier releases wrote only the first two parts, and ignore the
// third. A position without it has the timeline 0, and has seen no enum values.
const (
	tableFormat = "%x.%x.%x.%x.%x.%x.%x"
	restFormat  = "%d.%x.%x.%x.%x"
)

func (p position) String() string {
	c := p.catalog
	var ahead uint64
	if p.readAhead > p.lsn {
		ahead = uint64(p.readAhead)
	}
	return p.lsn.String() + fmt.Sprintf(" "+tableFormat+" "+restFormat,
		c.origin, c.publication, c.columns, c.definitions, c.files, c.partitions.digest, c.partitions.newest,
		p.timeline.id, uint64(p.timeline.start), ahead, c.enumValues.digest, c.enumValues.newest)
}

func parsePosition(text string) (position, error) {
	var p position
	c := &p.catalog
	lsn, rest, _ := strings.Cut(text, " ")
	table, rest, hasRest := strings.Cut(rest, " ")
	var err error
	p.lsn, err = pglogrepl.ParseLSN(lsn)
	if err == nil {
		_, err = fmt.Sscanf(table, tableFormat, &c.origin, &c.publication, &c.columns, &c.definitions, &c.files, &c.partitions.digest, &c.partitions.newest)
	}
	if err == nil && hasRest {
		_, err = fmt.Sscanf(rest, restFormat, &p.timeline.id, (*uint64)(&p.timeline.start), (*uint64)(&p.readAhead), &c.enumValues.digest, &c.enumValues.newest)
	}
	if err != nil {
		return p, follow.Resyncf("the relation follows a source that is not PostgreSQL")
	}
	return p, nil
}
