package enum_test

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/cespare/xxhash/v2"

	"github.com/costar-db/costar/enum"
)

type tuple struct{ x, y string }

// A database is the naive model of a store.
type database map[string]map[tuple]bool

// inputs returns the tuples behind each relation that the query joins.
func (db database) inputs(q enum.Query) [][]tuple {
	inputs := make([][]tuple, max(q.K, len(q.Relations), 2))
	for i := range inputs {
		in := q.Relations[i%len(q.Relations)]
		for u := range db[in.Name] {
			if in.Flip {
				u = tuple{u.y, u.x}
			}
			inputs[i] = append(inputs[i], u)
		}
	}
	return inputs
}

// starRows answers a star query by nested loops, as sorted lines.
func (db database) starRows(q enum.Query) []string {
	lines := db.rankedStarRows(q)
	slices.Sort(lines)
	return lines
}

// rankedStarRows is like starRows, but with best the lines are in the order of the answer.
func (db database) rankedStarRows(q enum.Query) []string {
	return db.starRowsWhere(q, func(string, []string) bool { return true })
}

// starRowsWhere is like rankedStarRows, but a key counts for a row only if it passes a test.
func (db database) starRowsWhere(q enum.Query, counts func(key string, members []string) bool) []string {
	inputs := db.inputs(q)
	ignored := map[string]bool{}
	membersOf := make([]map[string][]string, len(inputs))
	for i, tuples := range inputs {
		membersOf[i] = map[string][]string{}
		for _, u := range tuples {
			membersOf[i][u.y] = append(membersOf[i][u.y], u.x)
			if isOtherKind(q, u.y) || slices.Contains(q.SkipKeys, u.y) || q.MaxDegree > 0 && len(membersOf[i][u.y]) > q.MaxDegree {
				ignored[u.y] = true
			}
		}
	}
	joined := map[string]*enum.Row{}
	var join func(key string, members []string)
	join = func(key string, members []string) {
		if len(members) < len(inputs) {
			for _, x := range membersOf[len(members)][key] {
				if longer := append(members, x); wanted(q, longer) { //nolint:gocritic // Each iteration may reuse the slot.
					join(key, longer)
				}
			}
		} else if counts(key, members) {
			name := strings.Join(members, "|")
			if joined[name] == nil {
				joined[name] = &enum.Row{Members: slices.Clone(members)}
			}
			joined[name].Keys = append(joined[name].Keys, key)
		}
	}
	for _, key := range slices.Sorted(maps.Keys(membersOf[0])) {
		if !ignored[key] {
			join(key, nil)
		}
	}

	keysOf := make([]map[string][]string, len(inputs))
	for i, tuples := range inputs {
		keysOf[i] = map[string][]string{}
		for _, u := range tuples {
			if !ignored[u.y] {
				keysOf[i][u.x] = append(keysOf[i][u.x], u.y)
			}
		}
	}
	degrees := map[string]int{} // the degrees of the non-ignored keys, over the different inputs
	for i, tuples := range inputs {
		if isFirst := i < len(q.Relations) && slices.Index(q.Relations, q.Relations[i]) == i; !isFirst {
			continue
		}
		for _, u := range tuples {
			if !ignored[u.y] {
				degrees[u.y]++
			}
		}
	}
	var rows []enum.Row
	for _, row := range joined {
		row.Shared = len(row.Keys)
		if row.Shared < q.MinShared {
			continue
		}
		if q.By != "" || len(q.With) > 0 || q.MinJaccard > 0 {
			union := map[string]bool{}
			for i, member := range row.Members {
				for _, key := range keysOf[i][member] {
					union[key] = true
				}
			}
			a, b := len(keysOf[0][row.Members[0]]), len(keysOf[1][row.Members[1]])
			unionSize := len(union)
			if q.Within != nil {
				unionSize = a + b - row.Shared // A key that both used at other times counts once for each member.
			}
			if !reaches(row.Shared, unionSize, q.MinJaccard) {
				continue
			}
			row.Jaccard = float64(row.Shared) / float64(unionSize)
			row.Cosine = float64(row.Shared) / math.Sqrt(float64(a*b))
			row.Overlap = float64(row.Shared) / float64(min(a, b))
			row.Lift = float64(row.Shared*len(degrees)) / float64(a*b)
			row.Size1, row.Size2 = a, b
			for _, key := range slices.SortedFunc(slices.Values(row.Keys), func(j, k string) int { return degrees[j] - degrees[k] }) {
				if degree := float64(degrees[key]); degree > 1 {
					row.Newman += 1 / (degree - 1)
					row.AdamicAdar += 1 / math.Log(degree)
				}
			}
		}
		rows = append(rows, *row)
	}
	var lines []string
	for _, row := range best(q, closest(q, rows)) {
		lines = append(lines, line(q, row))
	}
	return lines
}

func isOtherKind(q enum.Query, key string) bool {
	var parts []string
	return len(q.Kinds) > 0 && (json.Unmarshal([]byte(key), &parts) != nil || len(parts) < 2 || !slices.Contains(q.Kinds, parts[0]))
}

// reaches compares a ratio with a threshold in hundredths.
func reaches(shared, union int, threshold float64) bool {
	return 100*shared >= int(math.Round(100*threshold))*union
}

// wanted applies the parameters that look only at the first members of a row.
func wanted(q enum.Query, members []string) bool {
	if q.Member != "" && members[0] != q.Member {
		return false
	}
	if q.Part.Of > 0 && int(xxhash.Sum64String(members[0])%uint64(q.Part.Of)) != q.Part.Index-1 {
		return false
	}
	if !q.Combinations {
		return true
	}
	if q.Member != "" {
		members = members[1:]
		if slices.Contains(members, q.Member) {
			return false
		}
	}
	for i := 1; i < len(members); i++ {
		if members[i-1] >= members[i] {
			return false
		}
	}
	return true
}

func closest(q enum.Query, rows []enum.Row) []enum.Row {
	if q.Top == 0 {
		return rows
	}
	slices.SortFunc(rows, func(a, b enum.Row) int {
		return cmp.Or(cmp.Compare(score(q.By, b), score(q.By, a)), cmp.Compare(a.Members[1], b.Members[1]))
	})
	taken := map[string]int{}
	return slices.DeleteFunc(rows, func(row enum.Row) bool {
		if row.Members[0] == row.Members[1] {
			return true
		}
		taken[row.Members[0]]++
		return taken[row.Members[0]] > q.Top
	})
}

func best(q enum.Query, rows []enum.Row) []enum.Row {
	if q.Best == 0 {
		return rows
	}
	slices.SortFunc(rows, func(a, b enum.Row) int {
		return cmp.Or(cmp.Compare(score(q.By, b), score(q.By, a)), slices.Compare(a.Members, b.Members))
	})
	return rows[:min(len(rows), q.Best)]
}

func score(by enum.Evidence, row enum.Row) float64 {
	switch by {
	case enum.Jaccard:
		return row.Jaccard
	case enum.Cosine:
		return float64(float32(row.Cosine)) // Equal cosines may differ in their last bit.
	case enum.Overlap:
		return row.Overlap
	case enum.Lift:
		return row.Lift
	case enum.Newman:
		return row.Newman
	case enum.AdamicAdar:
		return row.AdamicAdar
	}
	return float64(row.Shared)
}

// line writes a row with the evidence that the query asks for.
func line(q enum.Query, row enum.Row) string {
	text := strings.Join(row.Members, "|")
	for _, e := range q.With {
		switch e {
		case enum.Shared:
			text += fmt.Sprint(" ", row.Shared)
		case enum.Jaccard:
			text += fmt.Sprint(" ", row.Jaccard)
		case enum.Cosine:
			text += fmt.Sprint(" ", row.Cosine)
		case enum.Overlap:
			text += fmt.Sprint(" ", row.Overlap)
		case enum.Lift, enum.Newman, enum.AdamicAdar:
			text += fmt.Sprint(" ", score(e, row))
		case enum.Sizes:
			text += fmt.Sprint(" ", row.Size1, row.Size2)
		case enum.Keys:
			text += fmt.Sprint(" ", row.Keys)
		default:
			panic("the oracle does not know the evidence " + e)
		}
	}
	return text
}

// rows answers a query of any shape.
func (db database) rows(q enum.Query) []string {
	if q.Shape == enum.Path || q.Shape == enum.LeftDeep {
		lines, _ := db.follow(q)
		return lines
	}
	return db.starRows(q)
}

// isUnder reports whether a tuple's key is the given one with one more part.
func isUnder(key string, next tuple) bool {
	if !strings.HasPrefix(key, "[") {
		key = `["` + key + `"]`
	}
	return strings.HasPrefix(next.y, strings.TrimSuffix(key, "]")+",")
}

// follow joins each relation with the one before it by nested loops. It returns
// sorted lines, and the size of the full join.
func (db database) follow(q enum.Query) (lines []string, joinSize int) {
	type partial struct{ members, key string }
	joins := isUnder
	if q.Shape == enum.Path {
		joins = func(key string, next tuple) bool { return next.x == key }
	}
	var counts map[partial]int
	for i, tuples := range db.inputs(q) {
		degrees := map[string]int{}
		for _, u := range tuples {
			degrees[u.y]++
		}
		longer := map[partial]int{}
		for _, u := range tuples {
			if slices.Contains(q.SkipKeys, u.y) || q.MaxDegree > 0 && degrees[u.y] > q.MaxDegree {
				continue
			}
			if i == 0 && wanted(q, []string{u.x}) {
				longer[partial{u.x, u.y}]++
			}
			for p, n := range counts {
				if !joins(p.key, u) {
					continue
				}
				if q.Shape != enum.Path {
					p.members += "|" + u.x
				}
				longer[partial{p.members, u.y}] += n
			}
		}
		counts = longer
	}
	for p, n := range counts {
		if q.Shape == enum.Path {
			p.members += "|" + p.key
		}
		lines, joinSize = append(lines, p.members), joinSize+n
	}
	slices.Sort(lines)
	return slices.Compact(lines), joinSize
}
