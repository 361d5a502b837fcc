package postgres

import (
	"context"
	_ "embed"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/jackc/pgx/v5"

	"github.com/costar-db/costar/internal/source/follow"
)

// ownComment is the comment on a publication that costar created.
const ownComment = "Created by costar follow, which may replace or drop it."

// A publication says which changes the slot streams.
//
// An administrator may create it in advance, and may use it to hide rows or columns from
// costar. So the follower replaces or drops only a publication that is its own. Any other
// publication is used unchanged, or is refused with an error that gives the SQL statement
// that would make it usable.
type publication struct {
	Comment         string
	AllOperations   bool // inserts, updates, deletes and truncations
	ViaRoot         bool // publish_via_partition_root
	StoredGenerated bool // publish_generated_columns = stored
	Tables          int  // how many tables it lists
	WholeSchemas    bool // FOR ALL TABLES, or FOR TABLES IN SCHEMA
	Restricted      bool // whether any table has a row filter or a column list

	// The remaining fields describe the followed table's entry in pg_publication_rel.
	// PostgreSQL replaces the entry when its row filter or column list changes.
	EntryOID     uint32   // 0 if the publication does not list the table
	Columns      []string // nil if there is no column list
	HasRowFilter bool
	rowFilter    string // an SQL condition
}

// describePublication returns a [publication] as JSON.
//
//go:embed publication.sql
var describePublication string

// readPublication returns the publication that has the slot's name, or nil.
func (s *Source) readPublication(ctx context.Context, conn *pgx.Conn, tableOID uint32) (*publication, error) {
	var description []byte
	err := conn.QueryRow(ctx, describePublication, tableOID, s.name).Scan(&description)
	if errors.Is(err, pgx.ErrNoRows) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	p := new(publication)
	if err := json.Unmarshal(description, p); err != nil || !p.HasRowFilter {
		return p, err
	}
	// This is a query of its own, since servers before version 15 have no prqual.
	err = conn.QueryRow(ctx, "SELECT pg_get_expr(prqual, prrelid) FROM pg_publication_rel WHERE oid = $1::oid", p.EntryOID).Scan(&p.rowFilter)
	return p, err
}

// isOwn reports whether costar created the publication, and nobody has altered it since.
func (p *publication) isOwn() bool {
	return p.Comment == ownComment && p.AllOperations && p.Tables <= 1 && !p.ViaRoot && !p.WholeSchemas && !p.Restricted
}

// rowFilter returns the condition that published rows meet, or "" if all are published.
func (t *table) rowFilter() string {
	if t.Publication == nil {
		return ""
	}
	return t.Publication.rowFilter
}

// publishes reports whether the publication includes the values of a column.
func (p *publication) publishes(c *column) bool {
	if p.Columns != nil {
		return slices.Contains(p.Columns, c.Name)
	}
	return c.Generated == "" || c.Generated == storedGenerated && p.StoredGenerated
}

// generatedInIdentity returns the generated columns that are in a replica identity.
func (t *table) generatedInIdentity() []*column {
	var found []*column
	for i := range t.Columns {
		c := &t.Columns[i]
		inIdentity := func(l leaf) bool { return l.FullIdentity || slices.Contains(l.Identity, c.Name) }
		if c.Generated != "" && slices.ContainsFunc(t.Leaves, inIdentity) {
			found = append(found, c)
		}
	}
	return found
}

// checkGenerated refuses generated columns that no publication on this server can
// handle. used are the names of the columns that the follower reads.
func (s server) checkGenerated(t *table, used []string) error {
	for _, name := range used {
		if c := t.column(name); c.Generated == virtualGenerated || c.Generated != "" && !s.canPublishGenerated() {
			return follow.Haltf("map the columns that it is computed from", "%s is a generated column, whose values PostgreSQL does not publish", quote(name))
		}
	}
	for _, c := range t.generatedInIdentity() {
		if c.Generated == virtualGenerated {
			return follow.Haltf("give the table a primary key, and run: ALTER TABLE "+t.Name+" REPLICA IDENTITY DEFAULT",
				"the replica identity of %s includes the virtual generated column %s, so publishing the table would make its updates and deletes fail", t.Name, quote(c.Name))
		}
	}
	return nil
}

// publicationDefect says why the table's publication, called name, cannot be used,
// and returns the statement that would fix that. Both are "" if it can be used.
func (s server) publicationDefect(t *table, name string, used []string) (defect, fix string) {
	p, alter := t.Publication, "ALTER PUBLICATION "+name
	setTable := alter + " SET TABLE " + t.reference()
	switch {
	case p.WholeSchemas:
		return "publishes whole schemas, not just " + t.Name, "DROP PUBLICATION " + name + "; " + s.createPublicationStatement(t, name)
	case p.EntryOID == 0:
		return "does not publish " + t.Name, setTable
	case p.Tables > 1:
		return "publishes other tables besides " + t.Name, setTable
	case !p.AllOperations:
		return "leaves out inserts, updates, deletes or truncations", alter + " SET (publish = 'insert, update, delete, truncate')"
	case p.ViaRoot && t.Partitioned:
		return "uses publish_via_partition_root, which hides the truncation of a partition", alter + " SET (publish_via_partition_root = false)"
	case p.Columns != nil && t.Leaves[0].FullIdentity:
		return "has a column list, which PostgreSQL does not allow together with REPLICA IDENTITY FULL", setTable
	}
	var needed []*column
	for _, name := range used {
		needed = append(needed, t.column(name))
	}
	if s.canPublishGenerated() {
		needed = append(needed, t.generatedInIdentity()...)
	}
	for _, c := range needed {
		switch {
		case p.publishes(c):
		case p.Columns == nil:
			return "leaves out the generated column " + quote(c.Name), alter + " SET (publish_generated_columns = stored)"
		default:
			fix = setTable + " (" + quoteAll(append(slices.Clone(p.Columns), c.Name)) + ")"
			if p.HasRowFilter {
				fix += " WHERE (" + p.rowFilter + ")"
			}
			return "leaves out the column " + quote(c.Name), fix
		}
	}
	return "", ""
}

// checkPublication returns an error if the table cannot be published, or if a publication
// that is not costar's own has the slot's name and cannot be used.
func (s *session) checkPublication(t *table) error {
	if err := s.server.checkGenerated(t, s.columns.names); err != nil {
		return err
	}
	if t.Publication == nil || t.Publication.isOwn() {
		return nil
	}
	if defect, fix := s.server.publicationDefect(t, s.name, s.columns.names); defect != "" {
		return follow.Haltf("if its owner agrees, they can make it usable, after which a relation that was filled already needs --resync; they should run: "+fix,
			"the publication %s %s, and costar changes only publications that it created and that nobody has altered", s.name, defect)
	}
	return nil
}

// createPublicationStatement returns the SQL that publishes t. It leaves
// publish_via_partition_root off, or the truncation of one partition would go unreported.
func (s server) createPublicationStatement(t *table, name string) string {
	statement := "CREATE PUBLICATION " + name + " FOR TABLE " + t.reference()
	if s.canPublishGenerated() {
		statement += " WITH (publish_generated_columns = stored)"
	}
	return statement
}

// publish creates the publication, unless a usable one exists. It replaces costar's own
// if that was made for another table.
func (s *session) publish(ctx context.Context) error {
	create := s.server.createPublicationStatement(s.table, s.name)
	if s.table.Publication != nil {
		if defect, _ := s.server.publicationDefect(s.table, s.name, s.columns.names); defect == "" {
			return nil
		}
		// The publication is costar's own, because Open refuses an unusable one that is not.
		create = "DROP PUBLICATION " + s.name + "; " + create
	}
	err := execWritable(ctx, s.sql, fmt.Sprintf("%s; COMMENT ON PUBLICATION %s IS '%s'", create, s.name, ownComment))
	if sqlState(err) == insufficientPrivilege {
		return follow.Haltf("as "+s.server.administrator()+", or the owner of the table and the database, run: "+create, "cannot publish %s: %w", s.table.Name, err)
	}
	return err
}

// execWritable runs statements in one transaction, even for a role whose transactions
// are read-only by default.
func execWritable(ctx context.Context, conn *pgx.Conn, statements string) error {
	return pgx.BeginTxFunc(ctx, conn, pgx.TxOptions{AccessMode: pgx.ReadWrite}, func(tx pgx.Tx) error {
		_, err := tx.Exec(ctx, statements)
		return err
	})
}

// blocksWrites reports whether PostgreSQL refuses updates and deletes of t because of
// its publication, which happens when the replica identity cannot be published.
func (s server) blocksWrites(t *table) bool {
	p := t.Publication
	if p == nil || p.EntryOID == 0 {
		return false
	}
	isUnpublished := func(c *column) bool { return !p.publishes(c) }
	return slices.ContainsFunc(t.Leaves, leaf.lacksIdentity) ||
		s.canPublishGenerated() && slices.ContainsFunc(t.generatedInIdentity(), isUnpublished)
}

// unblockWrites is called with the error that ends a session. If the follower is about to
// halt while its publication makes the user's writes fail, unblockWrites drops the
// publication, provided that it is costar's own. Otherwise it adds the DROP PUBLICATION
// statement to the hint.
func (s *session) unblockWrites(ctx context.Context, failure error) error {
	halt, ok := errors.AsType[*follow.Halt](failure)
	if !ok || s.table == nil {
		return failure
	}
	t, err := s.describe(ctx, s.sql, s.table.OID)
	if err != nil || !s.server.blocksWrites(t) {
		return failure
	}
	drop := "DROP PUBLICATION " + s.name
	if !t.Publication.isOwn() || execWritable(ctx, s.sql, drop) != nil {
		return follow.Haltf("as its owner, run: "+drop+"; then "+halt.Hint, "%w; updates of the table fail while it is published", failure)
	}
	return follow.Haltf(halt.Hint, "%w; dropped the publication %s, which made updates of the table fail", failure, s.name)
}
