package postgres

import (
	"context"
	_ "embed"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/costar-db/costar/internal/source/follow"
	"github.com/costar-db/costar/internal/source/notes"
)

// firstUserOID is PostgreSQL's FirstNormalObjectId. Smaller OIDs are system objects.
const firstUserOID = 16384

// A table is what the catalog says about the followed table at one moment. Table names
// include the schema, and are quoted for use in SQL.
type table struct {
	OID         uint32
	Name, Owner string
	// NamedOID is the table that --table refers to now, or 0 if there is none. It differs
	// from OID after a rename.
	NamedOID    uint32
	Partitioned bool
	HasChildren bool // partitions, or tables that inherit from it
	Columns     []column
	Keys        []uniqueKey
	// Leaves are the tables that store rows: the table itself, or else its partitions.
	Leaves []leaf
	// Publication is the one that has the slot's name, or nil if there is none.
	Publication *publication
}

type column struct {
	Name      string
	Number    int
	Type      uint32
	Version   string // changes whenever the column is altered
	Kind      columnKind
	Generated generation
	Readable  bool
	// EnumValues has the values of each enum type that is the column's type or a part of it.
	EnumValues []enumValue
}

// A columnKind marks the types whose text needs special handling. A domain has the
// kind of its base type.
type columnKind string

const (
	jsonColumn      columnKind = "json"    // json or jsonb
	booleanColumn   columnKind = "boolean" // written as t or f
	enumColumn      columnKind = "enum"    // an enum type
	charColumn      columnKind = "char"    // char(n), which is padded with spaces
	charArrayColumn columnKind = "char[]"  // an array of char(n)
)

// A generation is pg_attribute.attgenerated. It is empty for an ordinary column.
type generation string

const (
	storedGenerated  generation = "s"
	virtualGenerated generation = "v"
)

type enumValue struct {
	catalogEntry
	Label string
}

// A uniqueKey is a unique index on whole columns that is checked immediately. A
// deferrable one does not count, since two rows may share it within a transaction.
type uniqueKey struct {
	Primary bool
	Columns []string
}

// A leaf is a table that stores rows, as opposed to a partitioned one.
type leaf struct {
	OID, File uint32
	Name      string
	Attached  string // changes if the partition is detached and attached again
	Logged    bool   // false for an unlogged or a foreign table
	// The replica identity is the set of columns by which the WAL identifies an updated
	// or deleted row. It is all columns if FullIdentity is true, and otherwise Identity.
	FullIdentity bool
	Identity     []string
}

func (l leaf) lacksIdentity() bool { return l.Logged && !l.FullIdentity && l.Identity == nil }

// describeTable returns a [table] as JSON.
//
//go:embed table.sql
var describeTable string

// findTable returns the OID of the table that the user named.
func (s *session) findTable(ctx context.Context) (oid uint32, err error) {
	const hint = `name a table as in SQL, such as public.logins or '"Shop"."Logins"'`
	var isTable bool
	name := notes.Quote(s.config.Table)
	err = s.sql.QueryRow(ctx, "SELECT oid, relkind IN ('r', 'p') FROM pg_class WHERE oid = to_regclass($1)", s.config.Table).Scan(&oid, &isTable)
	switch code := sqlState(err); {
	case code == insufficientPrivilege:
		schema, _, _ := strings.Cut(s.config.Table, ".")
		return 0, &follow.Halt{Cause: err, Hint: fmt.Sprintf("as its owner, run: GRANT USAGE ON SCHEMA %s TO %s", schema, quote(s.connection.User))}
	case errors.Is(err, pgx.ErrNoRows) || strings.HasPrefix(code, syntaxOrAccessError):
		return 0, follow.Haltf(hint, "the database has no table %s", name)
	case err == nil && !isTable:
		return 0, follow.Haltf("follow the table that holds its rows", "%s is a view or another object whose changes PostgreSQL does not log", name)
	}
	return oid, err
}

// describe reads the table and its publication from the catalog.
func (s *session) describe(ctx context.Context, conn *pgx.Conn, oid uint32) (*table, error) {
	ctx, cancel := context.WithTimeout(ctx, answerTimeout)
	defer cancel()
	var description []byte
	err := conn.QueryRow(ctx, describeTable, oid, s.config.Table).Scan(&description)
	if errors.Is(err, pgx.ErrNoRows) {
		return nil, follow.Haltf("pass --resync once it exists again, or --drop to stop following it", "the table %s was dropped", notes.Quote(s.config.Table))
	} else if err != nil {
		return nil, err
	}
	t := new(table)
	if err := json.Unmarshal(description, t); err != nil {
		return nil, err
	}
	t.Publication, err = s.readPublication(ctx, conn, oid)
	return t, err
}

// checkName makes sure that --table still refers to t. Online schema changes fill a new
// table and rename it into place, while the slot would go on reporting the old one.
func (s *session) checkName(t *table) error {
	name := notes.Quote(s.config.Table)
	switch t.NamedOID {
	case t.OID:
		return nil
	case 0:
		return follow.Haltf("give it its name back, or pass --resync with the name of the table to follow", "the table %s was renamed to %s", name, t.Name)
	}
	return follow.Resyncf("the name %s now refers to another table, and the relation was filled from the one that is now %s", name, t.Name)
}

// column returns the column with the given name, or nil.
func (t *table) column(name string) *column {
	if i := slices.IndexFunc(t.Columns, func(c column) bool { return c.Name == name }); i >= 0 {
		return &t.Columns[i]
	}
	return nil
}

func (t *table) hasLeaf(oid uint32) bool {
	return slices.ContainsFunc(t.Leaves, func(l leaf) bool { return l.OID == oid })
}

func (t *table) leafEntries() []catalogEntry {
	entries := make([]catalogEntry, len(t.Leaves))
	for i, l := range t.Leaves {
		entries[i] = catalogEntry{l.OID, l.Attached}
	}
	return entries
}

// enumEntries returns the enum values that the named columns, which must exist, can hold.
func (t *table) enumEntries(columns []string) []catalogEntry {
	var entries []catalogEntry
	for _, name := range columns {
		for _, value := range t.column(name).EnumValues {
			entries = append(entries, value.catalogEntry)
		}
	}
	return entries
}

// reference returns the table's name for a FROM clause or a publication. It includes
// partitions, and excludes tables that inherit from it.
func (t *table) reference() string {
	if t.Partitioned {
		return t.Name
	}
	return "ONLY " + t.Name
}

// selectRows returns a query that selects the given expressions from the published rows that
// meet all the conditions.
func (t *table) selectRows(expressions string, conditions ...string) string {
	if filter := t.rowFilter(); filter != "" {
		conditions = append(slices.Clone(conditions), filter)
	}
	query := "SELECT " + expressions + " FROM " + t.reference()
	if len(conditions) > 0 {
		query += " WHERE (" + strings.Join(conditions, ") AND (") + ")"
	}
	return query
}

// defaultID returns the columns that identify a record when there is no --id.
func (t *table) defaultID() []string {
	if !t.Partitioned && t.Leaves[0].Identity != nil {
		return t.Leaves[0].Identity
	}
	return t.primaryKey()
}

func (t *table) primaryKey() []string {
	for _, k := range t.Keys {
		if k.Primary {
			return k.Columns
		}
	}
	return nil
}

func (t *table) isUnique(columns []string) bool {
	return slices.ContainsFunc(t.Keys, func(k uniqueKey) bool { return containsAll(columns, k.Columns) })
}

func containsAll(all, some []string) bool {
	return !slices.ContainsFunc(some, func(name string) bool { return !slices.Contains(all, name) })
}

// checkIdentity makes sure that the WAL identifies each changed row by the id columns.
// It also protects the user: publishing a table that has no replica identity would
// make every UPDATE and DELETE of it fail.
func (t *table) checkIdentity(id []string) error {
	// A future partition inherits the primary key, but no other replica identity.
	if len(id) == 0 || t.Partitioned && t.primaryKey() == nil {
		return t.noKeyError()
	}
	for _, l := range t.Leaves {
		switch {
		case l.OID < firstUserOID:
			return follow.Haltf("create the table again through a running server", "%s is a system table or was created in single-user mode, so PostgreSQL does not publish its changes", l.Name)
		case !l.Logged:
			return follow.Haltf("run: ALTER TABLE "+l.Name+" SET LOGGED", "%s is unlogged or foreign, so PostgreSQL does not log its changes", l.Name)
		case l.FullIdentity:
		case l.Identity == nil && t.primaryKey() == nil:
			return t.noKeyError()
		case l.Identity == nil:
			return follow.Haltf("run: ALTER TABLE "+l.Name+" REPLICA IDENTITY DEFAULT", "%s has no replica identity, so PostgreSQL cannot publish its updates and deletes", l.Name)
		case !containsAll(l.Identity, id) || !containsAll(id, l.Identity):
			return follow.Haltf("leave --id out, or run: ALTER TABLE "+l.Name+" REPLICA IDENTITY FULL",
				"PostgreSQL identifies a deleted row of %s by %s, and the id is %s", l.Name, quoteAll(l.Identity), quoteAll(id))
		}
	}
	return nil
}

func (t *table) noKeyError() error {
	hint := "run: ALTER TABLE " + t.Name + " ADD PRIMARY KEY (…)"
	if !t.Partitioned {
		hint += "; or name unique columns with --id, after: ALTER TABLE " + t.Name + " REPLICA IDENTITY FULL"
	}
	return follow.Haltf(hint, "%s has no primary key, or only a deferrable one", t.Name)
}
