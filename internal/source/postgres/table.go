package postgres

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/costar-db/costar/internal/source/follow"
	"github.com/costar-db/costar/internal/source/notes"
)

// firstUserOID is PostgreSQL's FirstNormalObjectId.
const firstUserOID = 16384

// A table is what the catalog says at one moment. Names of tables are quoted.
type table struct {
	OID         uint32
	Name, Owner string
	Partitioned bool
	Inherited   bool // It has children, which may be partitions.
	Columns     []column
	Keys        []key
	// Leaves hold the rows: they are the table itself, or its partitions.
	Leaves []leaf
	// Publication is the OID of the table's entry in a publication that tells all its
	// changes and no others, or 0.
	Publication uint32
}

type column struct {
	Name      string
	Number    int
	Type      uint32
	Version   string // changes with the definition
	JSON      bool
	Generated bool
	Readable  bool
}

// A key is a set of columns that no two rows share, even within a statement.
type key struct {
	Primary bool
	Columns []string
}

type leaf struct {
	OID, File uint32
	Name      string
	Attached  string // changes when it is attached again
	Logged    bool
	// The log names an old row by all its columns, or by those of Identity.
	Full     bool
	Identity []string
}

func (l leaf) lacksIdentity() bool { return l.Logged && !l.Full && l.Identity == nil }

// describeTable takes the table's OID and the publication's name. It locks nothing.
const describeTable = `
WITH RECURSIVE tree (oid, attached) AS (
	SELECT $1::oid, ''
	UNION ALL
	SELECT i.inhrelid, tree.attached || '/' || i.xmin::text
	FROM tree JOIN pg_inherits i ON i.inhparent = tree.oid JOIN pg_class c ON c.oid = i.inhrelid AND c.relispartition
), keys AS (
	SELECT indrelid, indisprimary, indisreplident, ARRAY(
		SELECT attname FROM unnest(indkey) WITH ORDINALITY k (number, place)
		JOIN pg_attribute ON attrelid = indrelid AND attnum = number WHERE place <= indnkeyatts ORDER BY place) AS columns
	FROM pg_index
	WHERE indrelid = ANY (ARRAY(SELECT oid FROM tree)) AND indisunique AND indimmediate AND indisvalid AND indpred IS NULL AND indexprs IS NULL
)
SELECT json_build_object(
	'oid', t.oid::int8, 'name', format('%s.%I', t.relnamespace::regnamespace, t.relname), 'owner', t.relowner::regrole,
	'partitioned', t.relkind = 'p', 'inherited', EXISTS (SELECT FROM pg_inherits WHERE inhparent = t.oid),
	'columns', (
		SELECT json_agg(json_build_object(
			'name', attname, 'number', attnum, 'type', CASE atttypid WHEN 'varchar'::regtype THEN 'text'::regtype ELSE atttypid END::oid::int8,
			'version', a.xmin::text, 'generated', attgenerated <> '', 'readable', has_column_privilege(t.oid, attnum, 'SELECT'),
			'json', (SELECT typoutput::text IN ('json_out', 'jsonb_out') FROM pg_type WHERE oid = atttypid)) ORDER BY attnum)
		FROM pg_attribute a WHERE attrelid = t.oid AND attnum > 0 AND NOT attisdropped),
	'keys', (SELECT json_agg(json_build_object('primary', indisprimary, 'columns', columns)) FROM keys WHERE indrelid = t.oid),
	'leaves', (
		SELECT json_agg(json_build_object(
			'oid', c.oid::int8, 'file', c.relfilenode::int8, 'name', format('%s.%I', c.relnamespace::regnamespace, c.relname),
			'attached', attached, 'logged', c.relkind = 'r' AND c.relpersistence = 'p', 'full', c.relreplident = 'f', 'identity', columns) ORDER BY c.oid)
		FROM tree JOIN pg_class c USING (oid)
		LEFT JOIN keys ON indrelid = c.oid AND CASE c.relreplident WHEN 'd' THEN indisprimary WHEN 'i' THEN indisreplident END
		WHERE c.relkind <> 'p'),
	'publication', (
		SELECT min(r.oid::int8) FROM pg_publication p JOIN pg_publication_rel r ON r.prpubid = p.oid
		WHERE pubname = $2 AND pubinsert AND pubupdate AND pubdelete AND pubtruncate
		-- Older servers lack these columns.
		HAVING bool_and(r.prrelid = t.oid AND to_json(p)->>'pubviaroot' IS DISTINCT FROM 'true'
			AND to_json(r)->>'prqual' IS NULL AND to_json(r)->>'prattrs' IS NULL)))::text
FROM pg_class t WHERE t.oid = $1::oid`

// findTable returns the OID of the table that the user named.
func (s *session) findTable(ctx context.Context) (oid uint32, err error) {
	const hint = `name a table as in SQL, such as public.logins or '"Shop"."Logins"'`
	var isTable bool
	name := notes.Quote(s.config.Table)
	err = s.sql.QueryRow(ctx, "SELECT oid, relkind IN ('r', 'p') FROM pg_class WHERE oid = to_regclass($1)", s.config.Table).Scan(&oid, &isTable)
	switch code := sqlState(err); {
	case code == insufficientPrivilege:
		schema, _, _ := strings.Cut(s.config.Table, ".")
		return 0, &follow.Halt{Cause: err, Hint: fmt.Sprintf("as its owner, run: GRANT USAGE ON SCHEMA %s TO %s", schema, quote(s.server.User))}
	case errors.Is(err, pgx.ErrNoRows) || strings.HasPrefix(code, "42"):
		return 0, follow.Haltf(hint, "the database has no table %s", name)
	case err == nil && !isTable:
		return 0, follow.Haltf("follow the table that holds its rows", "%s is a view or the like, whose changes PostgreSQL does not log", name)
	}
	return oid, err
}

func (s *session) describe(ctx context.Context, conn *pgx.Conn, oid uint32) (*table, error) {
	ctx, cancel := context.WithTimeout(ctx, silence)
	defer cancel()
	var described []byte
	err := conn.QueryRow(ctx, describeTable, oid, s.name).Scan(&described)
	if errors.Is(err, pgx.ErrNoRows) {
		return nil, follow.Haltf("pass --resync if it is made anew, or else --drop", "the table %s was dropped", notes.Quote(s.config.Table))
	} else if err != nil {
		return nil, err
	}
	t := new(table)
	return t, json.Unmarshal(described, t)
}

func (t *table) column(name string) *column {
	if i := slices.IndexFunc(t.Columns, func(c column) bool { return c.Name == name }); i >= 0 {
		return &t.Columns[i]
	}
	return nil
}

// rows names the table after FROM, without children that inherit from it.
func (t *table) rows() string {
	if t.Partitioned {
		return t.Name
	}
	return "ONLY " + t.Name
}

// defaultID returns the columns by which the log names a row.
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
	return slices.ContainsFunc(t.Keys, func(k key) bool { return covers(columns, k.Columns) })
}

func covers(all, some []string) bool {
	return !slices.ContainsFunc(some, func(name string) bool { return !slices.Contains(all, name) })
}

// checkIdentity makes sure that the log names each changed row by id. Where it
// names them by nothing, a publication would make every UPDATE and DELETE fail.
func (t *table) checkIdentity(id []string) error {
	if len(id) == 0 || t.Partitioned && t.primaryKey() == nil { // Future partitions inherit no other identity.
		return t.lacksKey()
	}
	for _, l := range t.Leaves {
		switch {
		case l.OID < firstUserOID:
			return follow.Haltf("make the table anew through a running server", "%s is the system's or was made in single-user mode, so PostgreSQL does not publish its changes", l.Name)
		case !l.Logged:
			return follow.Haltf("run: ALTER TABLE "+l.Name+" SET LOGGED", "%s is unlogged or foreign, so PostgreSQL does not log its changes", l.Name)
		case l.Full:
		case l.Identity == nil && t.primaryKey() == nil:
			return t.lacksKey()
		case l.Identity == nil:
			return follow.Haltf("run: ALTER TABLE "+l.Name+" REPLICA IDENTITY DEFAULT", "%s has no replica identity, so PostgreSQL cannot publish its updates and deletes", l.Name)
		case !covers(l.Identity, id) || !covers(id, l.Identity):
			return follow.Haltf("leave --id out, or run: ALTER TABLE "+l.Name+" REPLICA IDENTITY FULL",
				"PostgreSQL names a deleted row of %s by %s, and the id is %s", l.Name, quoteAll(l.Identity), quoteAll(id))
		}
	}
	return nil
}

func (t *table) lacksKey() error {
	hint := "run: ALTER TABLE " + t.Name + " ADD PRIMARY KEY (…)"
	if !t.Partitioned {
		hint += "; or name unique columns with --id, after: ALTER TABLE " + t.Name + " REPLICA IDENTITY FULL"
	}
	return follow.Haltf(hint, "%s has no primary key, or only a deferrable one", t.Name)
}

func quoteAll(names []string) string {
	quoted := make([]string, len(names))
	for i, name := range names {
		quoted[i] = quote(name)
	}
	return strings.Join(quoted, ", ")
}

func (t *table) hasLeaf(oid uint32) bool {
	return slices.ContainsFunc(t.Leaves, func(l leaf) bool { return l.OID == oid })
}
