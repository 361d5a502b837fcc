package postgres

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// publicationState returns a text that changes with any change to any publication.
func (r *fixture) publicationState() []string {
	return r.texts(`SELECT xmin::text || to_json(p) FROM pg_publication p UNION ALL SELECT xmin::text || to_json(e) FROM pg_publication_rel e
		UNION ALL SELECT description FROM pg_description WHERE classoid = 'pg_publication'::regclass`)
}

func TestARowFilterAndAColumnListAreHonoured(t *testing.T) {
	const published = pairs + " WHERE id % 2 = 0"
	r := newFixture(t, byXY, plain)
	name := r.source().Slot()
	r.exec("CREATE PUBLICATION " + name + " FOR TABLE t (id, x, y) WHERE (id % 2 = 0)")
	before := r.publicationState()
	r.catchUp(published)
	r.exec("UPDATE t SET y = 'moved' WHERE id < 10", "UPDATE t SET id = id + 101 WHERE id > 20")
	r.catchUp(published)
	require.Equal(t, before, r.publicationState())

	r.exec("ALTER PUBLICATION " + name + " SET TABLE t (id, x, y) WHERE (id < 5)")
	before = r.publicationState()
	r.needsResync(r.once(), "publication", pairs+" WHERE id < 5")
	dropped, err := r.source().Drop(t.Context())
	require.NoError(t, err)
	require.Equal(t, Dropped{Slot: true, KeptPublication: true}, dropped)
	require.Equal(t, before, r.publicationState())
}

func TestAnUnusablePublicationIsRefusedWithTheStatementThatFixesIt(t *testing.T) {
	r := newFixture(t, byXY, plain+"CREATE TABLE u (id int PRIMARY KEY)")
	name := r.source().Slot()
	for definition, defect := range map[string]string{
		"FOR TABLE t (id, x) WHERE (id > 0)":    `leaves out the column "y"`,
		"FOR TABLE t WITH (publish = 'insert')": "leaves out inserts, updates",
		"FOR TABLE u":                           "does not publish public.t",
		"FOR TABLE t, u":                        "other tables",
		"FOR ALL TABLES":                        "whole schemas",
		"FOR TABLE t, TABLES IN SCHEMA public":  "whole schemas",
	} {
		r.exec("DROP PUBLICATION IF EXISTS "+name, "CREATE PUBLICATION "+name+" "+definition)
		before, seq := r.publicationState(), r.daemon.Seq()
		_, fix, _ := strings.Cut(r.halted(r.follower(true, true).Run(t.Context()), defect), "run: ")
		require.Equal(t, before, r.publicationState(), definition)
		require.Equal(t, seq, r.daemon.Seq(), "the relation was cleared for nothing")
		r.exec(fix)
		opened, err := r.source().Open(t.Context())
		require.NoError(t, err, fix)
		opened.Close()
		r.awaitNoLocks()
	}
}

func TestOurPublicationIsKeptOnceItWasAltered(t *testing.T) {
	r := newFixture(t, byXY, plain)
	r.catchUp(pairs)
	r.exec("ALTER PUBLICATION " + r.source().Slot() + " SET TABLE t (id, x)")
	before := r.publicationState()
	r.halted(r.follower(true, true).Run(t.Context()), `leaves out the column "y"`)
	r.exec("ALTER TABLE t REPLICA IDENTITY NOTHING")
	require.Contains(t, r.halted(r.once(), "updates of the table fail while it is published"), "DROP PUBLICATION")
	require.Equal(t, before, r.publicationState())
}

// This test needs no server, so it also covers versions that are not installed.
func TestGeneratedColumnsByVersion(t *testing.T) {
	for name, c := range map[string]struct {
		version           int
		generated         generation
		isMapped, isFull  bool
		isPublished       bool // by publish_generated_columns
		refusal, fix      string
		blocksUsersWrites bool
	}{
		"17, full identity":              {version: 17, generated: storedGenerated, isFull: true},
		"17, mapped":                     {version: 17, generated: storedGenerated, isMapped: true, refusal: "does not publish", fix: "= stored"},
		"18, unused":                     {version: 18, generated: virtualGenerated},
		"18, mapped and published":       {version: 18, generated: storedGenerated, isMapped: true, isFull: true, isPublished: true},
		"18, mapped and not published":   {version: 18, generated: storedGenerated, isMapped: true, fix: "publish_generated_columns = stored"},
		"18, full identity":              {version: 18, generated: storedGenerated, isFull: true, fix: "publish_generated_columns = stored", blocksUsersWrites: true},
		"18, full identity, and virtual": {version: 18, generated: virtualGenerated, isFull: true, isPublished: true, refusal: "would make its updates", blocksUsersWrites: true},
	} {
		s, used := server{version: c.version}, []string{"id"}
		if c.isMapped {
			used = append(used, "g")
		}
		described := &table{
			Name: "t", Columns: []column{{Name: "id"}, {Name: "g", Generated: c.generated}},
			Leaves:      []leaf{{Logged: true, FullIdentity: c.isFull, Identity: []string{"id"}}},
			Publication: &publication{AllOperations: true, Tables: 1, EntryOID: 1, StoredGenerated: c.isPublished},
		}
		require.Equal(t, c.blocksUsersWrites, s.blocksWrites(described), name)
		require.Equal(t, c.version >= 18, strings.Contains(s.createPublicationStatement(described, "p"), "publish_generated_columns"), name)
		if err := s.checkGenerated(described, used); c.refusal != "" || err != nil {
			require.NotEmpty(t, c.refusal, "%s: %v", name, err)
			require.ErrorContains(t, err, c.refusal, name)
			continue
		}
		_, fix := s.publicationDefect(described, "p", used)
		require.Equal(t, c.fix == "", fix == "", name)
		require.Contains(t, fix, c.fix, name)
	}
}
