package postgres

import (
	"fmt"
	"hash/crc32"
	"strings"

	"github.com/costar-db/costar/internal/source/follow"
)

// A catalogDigest summarizes the catalog entries that the relation depends on. Two of them
// are compared to find changes that the WAL stream does not report. The parts are checksums,
// which keeps a position short. They are stored in the relation's position, so the way in
// which they are computed must not change.
type catalogDigest struct {
	origin      uint32 // the cluster, the table's OID and the slot's name
	publication uint32 // the OID of the table's entry in the publication
	columns     uint32 // the number and type of each column in use
	// definitions changes with any ALTER COLUMN of a column in use, and files changes
	// with any rewrite of the table. Either is harmless alone. If both have changed,
	// ALTER COLUMN … USING may have given every row a new value.
	definitions, files uint32
	partitions         growingSet
	enumValues         growingSet
}

// A catalogEntry is an object's OID, with text that changes when the object does.
type catalogEntry struct {
	OID     uint32
	Version string
}

// A growingSet is the digest of catalog entries to which more may be added, but which
// must not be changed or removed. New entries have greater OIDs, so the earlier ones
// can be recognized without storing a list of them. The zero value is the empty set.
type growingSet struct {
	digest uint32
	newest uint32 // the greatest OID
}

func newGrowingSet(entries []catalogEntry) growingSet {
	var newest uint32
	for _, e := range entries {
		newest = max(newest, e.OID)
	}
	return growingSet{digestUpTo(entries, newest), newest}
}

// isIntactIn reports whether entries still has all the members of the set, unchanged.
func (g growingSet) isIntactIn(entries []catalogEntry) bool {
	return digestUpTo(entries, g.newest) == g.digest
}

func digestUpTo(entries []catalogEntry, newest uint32) uint32 {
	var texts []string
	for _, e := range entries {
		if e.OID <= newest {
			texts = append(texts, fmt.Sprint(e.OID, e.Version))
		}
	}
	return digest(texts...)
}

func digest(texts ...string) uint32 { return crc32.ChecksumIEEE([]byte(strings.Join(texts, "\x00"))) }

// digestCatalog summarizes the table, and those of its columns that the session reads.
func (s *session) digestCatalog(t *table) (catalogDigest, error) {
	columns := []string{fmt.Sprint(s.columns.idCount)}
	var definitions, files []string
	for _, name := range s.columns.names {
		c := t.column(name)
		if c == nil {
			return catalogDigest{}, s.missingColumnError(name)
		}
		columns = append(columns, fmt.Sprint(c.Number, c.Type))
		definitions = append(definitions, c.Version)
	}
	for _, l := range t.Leaves {
		files = append(files, fmt.Sprint(l.File))
	}
	d := catalogDigest{
		origin:      digest(s.systemID, fmt.Sprint(t.OID), s.name),
		columns:     digest(columns...),
		definitions: digest(definitions...),
		files:       digest(files...),
		partitions:  newGrowingSet(t.leafEntries()),
		enumValues:  newGrowingSet(t.enumEntries(s.columns.names)),
	}
	if t.Publication != nil {
		d.publication = t.Publication.EntryOID
	}
	return d, nil
}

// checkCatalog returns the digest of t. It fails if the table has changed since an earlier
// digest in a way that the WAL stream does not report. A new partition is not an error, but
// the caller must copy its rows.
func (s *session) checkCatalog(before catalogDigest, t *table) (catalogDigest, error) {
	now, err := s.digestCatalog(t)
	switch {
	case err != nil:
	case now.origin != before.origin:
		err = follow.Resyncf("the relation was filled from another server, table or slot than %s, or the table was replaced", t.Name)
	case now.publication != before.publication:
		err = follow.Resyncf("the publication %s was dropped or changed, so changes of %s may be missing", s.name, t.Name)
	case now.columns != before.columns || now.definitions != before.definitions && now.files != before.files:
		err = follow.Resyncf("the id of %s has changed, or a mapped column was replaced or given another type", t.Name)
	case !before.partitions.isIntactIn(t.leafEntries()):
		err = s.changedPartitionError()
	case !before.enumValues.isIntactIn(t.enumEntries(s.columns.names)):
		err = s.renamedEnumValueError()
	}
	return now, err
}

func (s *session) missingColumnError(name string) error {
	return follow.Haltf("map the columns that it has now, and pass --resync", "the column %s of %s was dropped or renamed", quote(name), s.table.Name)
}

func (s *session) changedPartitionError() error {
	return follow.Resyncf("a partition of %s was truncated, dropped, detached or attached, and PostgreSQL does not report which rows that affected", s.table.Name)
}

func (s *session) renamedEnumValueError() error {
	return follow.Resyncf("a value of an enum type in %s was renamed, and PostgreSQL does not report which rows that affected", s.table.Name)
}
