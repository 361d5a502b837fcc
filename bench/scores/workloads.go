package main

import (
	"bufio"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/costar-db/costar/bench/internal/rig"
)

// A workload is a generated file and one question about it.
type workload struct {
	name     string
	generate func(out *bufio.Writer, random *rand.Rand, rows int)
	// flags are appended to `costar query --file FILE --combinations`.
	flags string
	forms []form
}

// A form is one of several equivalent SQL queries for a workload. In sql, %s stands for
// the file's path.
type form struct{ name, sql string }

const (
	withinFlags = "--x account --y url --at time --within 60s --with shared"
	liftFlags   = "--x item --y basket --best 100 --by lift --min-shared 10 --with shared,sizes"
)

var workloads = []workload{
	{"shares", generateShares, withinFlags, rangeJoins("BIGINT", "time")},
	{"bursts", generateBursts, withinFlags, rangeJoins("TIMESTAMP", "epoch_us(time) // 1000000")},
	{"baskets", basketsOf(20_000, 9), liftFlags, liftJoins},
	{"catalogue", basketsOf(500_000, 4), liftFlags, liftJoins},
}

// rangeJoins returns the queries for the pairs within 60 seconds.
func rangeJoins(timeType, seconds string) []form {
	load := `CREATE TABLE e AS SELECT account, url, ` + seconds + ` AS t
		FROM read_csv(%s, header = true, columns = {account: 'VARCHAR', url: 'VARCHAR', time: '` + timeType + `'});`
	const pairs = `SELECT least(a.account, b.account) AS x1, greatest(a.account, b.account) AS x2, count(DISTINCT a.url) AS shared`
	// Equality on the minute, or on the next one, turns the range join into a hash join.
	const byMinutes = ` a JOIN (SELECT *, t // 60 - unnest([0, 1]) AS minute FROM %[1]s) b ON a.url = b.url AND a.t // 60 = b.minute
		WHERE b.t - a.t BETWEEN 0 AND 60 AND a.account <> b.account GROUP BY ALL`
	return []form{
		{"minutes", load + pairs + ` FROM e` + fmt.Sprintf(byMinutes, "e")},
		{"neighbours", load + `CREATE TABLE n AS FROM e WINDOW w AS (PARTITION BY url ORDER BY t)
			QUALIFY t - lag(t) OVER w <= 60 OR lead(t) OVER w - t <= 60;` + pairs + ` FROM n` + fmt.Sprintf(byMinutes, "n")},
	}
}

const (
	loadBaskets = `CREATE TABLE t AS SELECT DISTINCT basket, item
		FROM read_csv(%s, header = true, columns = {basket: 'BIGINT', item: 'VARCHAR'});
		CREATE TABLE sizes AS SELECT item, count(*) AS size, (row_number() OVER (ORDER BY item))::INTEGER AS id FROM t GROUP BY item HAVING size >= 10;
		CREATE TABLE n AS SELECT basket, id FROM t JOIN sizes USING (item);`
	// The number of baskets is the same factor in every lift, so it does not change their order.
	rankPairs = ` SELECT a.item AS x1, b.item AS x2, shared, a.size AS size1, b.size AS size2
		FROM pairs JOIN sizes a ON a.id = i JOIN sizes b ON b.id = j ORDER BY shared / (a.size * b.size) DESC, x1, x2 LIMIT 100`
)

// liftJoins drop the items that are too rare for any pair, and join the others as integers.
var liftJoins = []form{{"self-join", loadBaskets + `WITH pairs AS (SELECT a.id AS i, b.id AS j, count(*) AS shared
	FROM n a JOIN n b ON a.basket = b.basket AND a.id < b.id GROUP BY ALL HAVING shared >= 10)` + rankPairs}}

// file returns the path of the workload's file, which it generates if it is missing.
func (w workload) file(folder string, rows int) (string, error) {
	path := filepath.Join(folder, fmt.Sprintf("%s-%d.csv", w.name, rows))
	if _, err := os.Stat(path); err == nil {
		return path, nil
	}
	file, err := os.Create(path + ".partial")
	if err != nil {
		return "", err
	}
	out := bufio.NewWriterSize(file, 1<<20)
	w.generate(out, rand.New(rand.NewPCG(1, 2)), rows)
	if err := errors.Join(out.Flush(), file.Close()); err != nil {
		return "", err
	}
	return path, os.Rename(file.Name(), path)
}

// popular draws a number below n. The probability of i is about proportional to 1/(i+10).
func popular(random *rand.Rand, n int) int {
	const offset = 10
	return min(int(offset*math.Pow(float64(n+offset)/offset, random.Float64()))-offset, n-1)
}

const (
	start = 1_700_000_000
	day   = 24 * 60 * 60
	year  = 365 * day
)

// generateShares writes a year of shared links in order of time, with Unix times. A few
// links are shared all year, and most only a few times.
func generateShares(out *bufio.Writer, random *rand.Rand, rows int) {
	fmt.Fprintln(out, "account,url,time")
	span := min(year, 4*rows) // A small file covers less time, so that some of its events are still close.
	for i := range rows {
		fmt.Fprintf(out, "user%d,https://example.org/%x,%d\n", random.IntN(rows/10), rig.Scramble(popular(random, rows/5))>>24, start+i*span/rows)
	}
}

// generateBursts writes retweets in no order, with calendar times. Each post is retweeted
// in the hours after it appears.
func generateBursts(out *bufio.Writer, random *rand.Rand, rows int) {
	fmt.Fprintln(out, "account,url,time")
	for range rows {
		post := rig.Scramble(1000 + int(float64(rows/10)*math.Pow(random.Float64(), 1.5)))
		at := time.Unix(start+int64(post%year)+int64(random.ExpFloat64()*day/8), 0)
		fmt.Fprintf(out, "%016x,%d,%s\n", rig.Scramble(popular(random, rows/5)), post>>4, at.UTC().Format(time.DateTime))
	}
}

// basketsOf returns a generator of baskets with the given mean size. Some items are far more
// popular than others, and one in ten is bought with its neighbour in the catalogue.
func basketsOf(items int, meanSize float64) func(*bufio.Writer, *rand.Rand, int) {
	return func(out *bufio.Writer, random *rand.Rand, rows int) {
		fmt.Fprintln(out, "basket,item")
		var contents []int
		for basket := 1; rows > 0; basket++ {
			contents = contents[:0]
			for size := min(1+int(random.ExpFloat64()*(meanSize-0.5)), rows); len(contents) < size; {
				item := popular(random, items)
				if len(contents) > 0 && random.IntN(10) == 0 {
					item = contents[len(contents)-1] ^ 1
				}
				if !slices.Contains(contents, item) {
					contents = append(contents, item)
					fmt.Fprintf(out, "%d,sku-%x\n", basket, rig.Scramble(item)>>28)
				}
			}
			rows -= len(contents)
		}
	}
}
