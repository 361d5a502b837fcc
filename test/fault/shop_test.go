package fault

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/client"
)

// A shop is a PostgreSQL table that two goroutines change at random. Many of its rows map to
// the same tuples, so deleting a row must not always delete its tuples.
type shop struct {
	t              *testing.T
	url            string
	writing        sync.RWMutex // held for reading by each transaction
	commits, large atomic.Int64
	pauses         int
}

const (
	shopRows = 5000
	// The details of every tenth row are large enough to be TOASTed.
	shopRow = `SELECT i, 'a' || (random() * 2000)::int, nullif('d' || (random() * 9)::int, 'd0'), ARRAY['t' || i %% 3, 't ' || (random() * 3)::int],
		jsonb_build_object('ip', (random() * 9)::int, 'pad', repeat('p', CASE i %% 10 WHEN 0 THEN 3000 ELSE 1 END)) FROM generate_series(%d, %d) i`
	shopTuples = `SELECT DISTINCT account, kind, value FROM logins, LATERAL (
		SELECT 'device', device UNION ALL SELECT 'tag', unnest(tags) UNION ALL SELECT 'ip', details->>'ip') keys (kind, value)
		WHERE account IS NOT NULL AND value IS NOT NULL`
)

func insertRows(from, to int) string {
	return "INSERT INTO logins " + fmt.Sprintf(shopRow, from, to) + " ON CONFLICT DO NOTHING;"
}

func openShop(t *testing.T, url string) *shop {
	s := &shop{t: t, url: url}
	s.exec(`CREATE TABLE logins (id int PRIMARY KEY, account text, device text, tags text[], details jsonb);
		ALTER TABLE logins ALTER details SET STORAGE EXTERNAL; CREATE TABLE other (n int);` + insertRows(1, shopRows))
	var writers sync.WaitGroup
	for i := range uint64(2) {
		writers.Go(func() { s.write(t.Context(), rand.New(rand.NewPCG(*seed, 3+i))) })
	}
	t.Cleanup(writers.Wait)
	return s
}

func (s *shop) connect() *pgx.Conn {
	conn, err := pgx.Connect(s.t.Context(), s.url)
	require.NoError(s.t, err)
	return conn
}

func (s *shop) exec(statements string) {
	conn := s.connect()
	defer conn.Close(s.t.Context())
	_, err := conn.Exec(s.t.Context(), statements)
	require.NoError(s.t, err)
}

// write runs random transactions until ctx ends. It ignores their errors, since a crash, a
// conflict or a deadlock only rolls the transaction back.
func (s *shop) write(ctx context.Context, random *rand.Rand) {
	for ; ctx.Err() == nil; time.Sleep(20 * time.Millisecond) {
		conn, err := pgx.Connect(ctx, s.url+"&deadlock_timeout=20ms")
		if err != nil {
			continue
		}
		for ; !conn.IsClosed() && ctx.Err() == nil; time.Sleep(5 * time.Millisecond) {
			statements, isLarge := randomTransaction(random)
			s.writing.RLock()
			if _, err := conn.Exec(ctx, statements); err == nil {
				s.commits.Add(1)
				if isLarge {
					s.large.Add(1)
				}
			}
			s.writing.RUnlock()
		}
		conn.Close(context.Background())
	}
}

func randomTransaction(random *rand.Rand) (statements string, isLarge bool) {
	switch n := random.IntN(2000); {
	case n == 0:
		return "TRUNCATE logins;" + insertRows(1, shopRows), false
	case n < 10:
		// This is too large for one message. If a part of it is lost or applied out of order,
		// one of the long devices stays in the relation.
		return `INSERT INTO logins SELECT i, 'large', repeat('d', 3000) || i FROM generate_series(100001, 104000) i ON CONFLICT DO NOTHING;
			UPDATE logins SET device = md5(random()::text) WHERE id > 100000; DELETE FROM logins WHERE id > 100100`, true
	}
	for range 1 + random.IntN(4) {
		id := random.IntN(shopRows)
		some := fmt.Sprintf(" WHERE id BETWEEN %d AND %d;", id, id+random.IntN(5))
		statements += []string{
			insertRows(id, id+20),
			"DELETE FROM logins" + some,
			"UPDATE logins SET account = nullif('a' || (random() * 2000)::int, 'a0')" + some,
			"UPDATE logins SET device = 'd' || (random() * 9)::int, tags = tags[2:]" + some,
			`UPDATE logins SET details = details || jsonb_build_object('ip', (random() * 9)::int)` + some,
			fmt.Sprintf("UPDATE logins SET id = %d WHERE id = %d;", random.IntN(2*shopRows), id),
			"INSERT INTO other VALUES (1);",
		}[random.IntN(7)]
	}
	if random.IntN(10) == 0 {
		statements += "SELECT 1 / 0"
	}
	return statements, false
}

// pauseWriters blocks the writers until resume is called, and returns the table's tuples.
// It first inserts a marker row, so that a relation can be equal only if it has caught up.
func (s *shop) pauseWriters() (tuples []string, resume func()) {
	s.writing.Lock()
	defer func() {
		if resume == nil {
			s.writing.Unlock()
		}
	}()
	s.pauses++
	s.exec(fmt.Sprintf("INSERT INTO logins VALUES (-%d, 'marker', %[1]d)", s.pauses))
	conn := s.connect()
	defer conn.Close(s.t.Context())
	var account, kind, value string
	rows, _ := conn.Query(s.t.Context(), shopTuples) // rows has the error.
	_, err := pgx.ForEachRow(rows, []any{&account, &kind, &value}, func() error {
		tuples = append(tuples, account+" "+api.Key(kind, value))
		return nil
	})
	require.NoError(s.t, err)
	slices.Sort(tuples)
	return tuples, s.writing.Unlock
}

// compare returns an error unless the daemon's relation has exactly the wanted tuples.
func (s *shop) compare(d *daemon, want []string) error {
	c, err := client.New(client.Config{URL: d.http})
	require.NoError(s.t, err)
	defer c.Close()
	if stats, err := c.Stats(s.t.Context(), client.From("r")); err != nil {
		return err
	} else if stats.Tuples != len(want) {
		return fmt.Errorf("the relation has %d tuples, and the table %d", stats.Tuples, len(want))
	}
	for tuple, err := range c.Tuples(s.t.Context(), client.From("r")) {
		if err != nil {
			return err
		}
		if _, found := slices.BinarySearch(want, tuple.X+" "+tuple.Y); !found {
			return fmt.Errorf("the table lacks %.80v", tuple)
		}
	}
	return nil
}
