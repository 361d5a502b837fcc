package postgres

import (
	"fmt"
	"hash/crc32"
	"strings"

	"github.com/jackc/pglogrepl"

	"github.com/costar-db/costar/internal/source/follow"
)

// A position is a place in the log, before which every commit has been handed out,
// and what the catalog said there.
type position struct {
	lsn pglogrepl.LSN
	shape
}

// A shape tells whether a table has changed in a way that the log does not show.
// Its parts are digests, so that a position stays short.
type shape struct {
	origin      uint32 // the server, the table and the slot
	publication uint32
	columns     uint32 // number and type of those in use
	// If both of these change, ALTER COLUMN may have given every row a new value.
	definitions, files uint32
	// partitions covers those that the relation has, whose greatest OID is newest.
	partitions, newest uint32
}

const shapeFormat = "%x.%x.%x.%x.%x.%x.%x"

func (s shape) String() string {
	return fmt.Sprintf(shapeFormat, s.origin, s.publication, s.columns, s.definitions, s.files, s.partitions, s.newest)
}

func (p position) String() string { return p.lsn.String() + " " + p.shape.String() }

func parsePosition(text string) (p position, err error) {
	lsn, rest, _ := strings.Cut(text, " ")
	if p.lsn, err = pglogrepl.ParseLSN(lsn); err == nil {
		_, err = fmt.Sscanf(rest, shapeFormat, &p.origin, &p.publication, &p.columns, &p.definitions, &p.files, &p.partitions, &p.newest)
	}
	if err != nil {
		return p, follow.Lostf("the relation follows a source that is not PostgreSQL")
	}
	return p, nil
}

func digest(texts ...string) uint32 { return crc32.ChecksumIEEE([]byte(strings.Join(texts, "\x00"))) }

// shapeOf describes a table, of which the layout is in use.
func (s *session) shapeOf(t *table) (shape, error) {
	columns := []string{fmt.Sprint(s.layout.ids)}
	var definitions, files []string
	for _, name := range s.layout.names {
		c := t.column(name)
		if c == nil {
			return shape{}, s.lostColumn(name)
		}
		columns, definitions = append(columns, fmt.Sprint(c.Number, c.Type)), append(definitions, c.Version)
	}
	found := shape{origin: digest(s.system, fmt.Sprint(t.OID), s.name), publication: t.Publication, columns: digest(columns...), definitions: digest(definitions...)}
	for _, l := range t.Leaves {
		files, found.newest = append(files, fmt.Sprint(l.File)), max(found.newest, l.OID)
	}
	found.files, found.partitions = digest(files...), t.digestLeaves(found.newest)
	return found, nil
}

func (t *table) digestLeaves(newest uint32) uint32 {
	var leaves []string
	for _, l := range t.Leaves {
		if l.OID <= newest {
			leaves = append(leaves, fmt.Sprint(l.OID, l.Attached))
		}
	}
	return digest(leaves...)
}

// succeed returns the shape of t, unless changes alone cannot lead there from an
// earlier one. New partitions are the caller's to copy.
func (s *session) succeed(before shape, t *table) (shape, error) {
	now, err := s.shapeOf(t)
	switch {
	case err != nil:
	case now.origin != before.origin:
		err = follow.Lostf("the relation was filled from another server, table or slot than %s, or the table was made anew", t.Name)
	case now.publication != before.publication:
		err = follow.Lostf("the publication %s was dropped or changed, so changes of %s may be missing", s.name, t.Name)
	case now.columns != before.columns || now.definitions != before.definitions && now.files != before.files:
		err = follow.Lostf("the id of %s has changed, or a mapped column was replaced or given another type", t.Name)
	case t.digestLeaves(before.newest) != before.partitions:
		err = s.lostPartition()
	}
	return now, err
}

func (s *session) lostColumn(name string) error {
	return follow.Haltf("map the columns that it has now, and pass --resync", "the column %s of %s was dropped or renamed", quote(name), s.table.Name)
}

func (s *session) lostPartition() error {
	return follow.Lostf("a partition of %s was truncated, dropped, detached or attached, and PostgreSQL does not tell its rows", s.table.Name)
}
