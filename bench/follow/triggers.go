package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"

	"github.com/costar-db/costar/bench/internal/rig"
)

// moveLogin gives a random row a random device.
const moveLogin = `\set id random(1, %[1]d)
\set device random(0, %[1]d / 3)
UPDATE logins SET device = md5(:device::text)::uuid WHERE id = :id;
`

// pairsView keeps the join's result in a table, by a trigger. For each pair of accounts it
// counts the pairs of their rows that share a device. The advisory locks are needed because
// two concurrent writers to one device would not see each other's rows.
const pairsView = `
CREATE INDEX ON logins (device);
CREATE TABLE pairs AS
	SELECT a.account AS x1, b.account AS x2, count(*) AS n FROM logins a JOIN logins b ON a.device = b.device AND a.account < b.account GROUP BY 1, 2;
ALTER TABLE pairs ADD PRIMARY KEY (x1, x2);
CREATE FUNCTION keep_pairs() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
	PERFORM pg_advisory_xact_lock(least(uuid_hash(OLD.device), uuid_hash(NEW.device))), pg_advisory_xact_lock(greatest(uuid_hash(OLD.device), uuid_hash(NEW.device)));
	WITH d AS (
		SELECT least(r.account, l.account) AS x1, greatest(r.account, l.account) AS x2, sum(r.sign) AS n
		FROM (VALUES (OLD.account, OLD.device, -1), (NEW.account, NEW.device, 1)) r (account, device, sign)
		JOIN logins l ON l.device = r.device AND l.account <> r.account GROUP BY 1, 2
	), gone AS (
		DELETE FROM pairs p USING d WHERE p.x1 = d.x1 AND p.x2 = d.x2 AND p.n + d.n = 0 RETURNING p.x1, p.x2
	)
	INSERT INTO pairs SELECT * FROM d WHERE n <> 0 AND (x1, x2) NOT IN (TABLE gone)
	ON CONFLICT (x1, x2) DO UPDATE SET n = pairs.n + excluded.n;
	RETURN NULL;
END $$;
CREATE TRIGGER keep_pairs AFTER INSERT OR UPDATE OR DELETE ON logins FOR EACH ROW EXECUTE FUNCTION keep_pairs()`

// triggers compares how much a follower and a trigger slow down the table's writers.
func (b *bench) triggers(ctx context.Context) error {
	rows, script := b.rows/10, filepath.Join(b.scratch, "move.sql")
	if err := os.WriteFile(script, fmt.Appendf(nil, moveLogin, rows), 0o600); err != nil {
		return err
	}
	var rates []float64
	write := func() error {
		if err := b.exec(ctx, "VACUUM ANALYZE", "CHECKPOINT"); err != nil {
			return err
		}
		rate, err := b.runPgbench(ctx, "-f", script)
		rates = append(rates, rate)
		return err
	}
	for _, step := range []func() error{
		func() error { return b.makeLogins(ctx, rows) },
		write,
		func() error { return b.whileFollowed(ctx, loginsMapping, func(daemon) error { return write() }) },
		func() error { return b.exec(ctx, pairsView) },
		write,
		func() error { return b.exec(ctx, "DROP TABLE pairs; DROP FUNCTION keep_pairs CASCADE") },
	} {
		if err := step(); err != nil {
			return err
		}
	}
	rig.Table(b.out, "Updates a second", [][]string{
		{"Rows", "The table alone", "Followed", "With pairs kept by a trigger", "Followed ÷ trigger"},
		{rig.Count(uint64(rows)), rig.Count(uint64(rates[0])), rig.Count(uint64(rates[1])), rig.Count(uint64(rates[2])), rig.Times(rates[1] / rates[2])},
	}, "A device has about three accounts, and none is a hub, which suits the trigger. All programs share the machine.")
	return nil
}
