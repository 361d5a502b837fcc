package querytest

import (
	"cmp"
	"slices"
	"strconv"
)

// A Pair is a tuple, or a row of two members.
type Pair [2]string

// Logins is a small relation: three members on one key, two of whom share
// another, and one member alone.
var Logins = []Pair{
	{"alice", "wifi"}, {"bob", "wifi"}, {"carol", "wifi"},
	{"alice", "laptop"}, {"bob", "laptop"},
	{"dave", "phone"},
}

// Hub returns the tuples of n members that share one key. Their self-join has n² rows.
func Hub(n int) []Pair {
	tuples := make([]Pair, n)
	for i := range tuples {
		tuples[i] = Pair{"m" + strconv.Itoa(i), "hub"}
	}
	return tuples
}

// Join returns the sorted pairs of members that share a key, by nested loops.
func Join(tuples []Pair) []Pair {
	rows := []Pair{}
	for _, a := range tuples {
		for _, b := range tuples {
			if a[1] == b[1] {
				rows = append(rows, Pair{a[0], b[0]})
			}
		}
	}
	return slices.Compact(Sorted(rows))
}

// Sorted sorts rows in place, and keeps any duplicates.
func Sorted(rows []Pair) []Pair {
	slices.SortFunc(rows, func(a, b Pair) int { return cmp.Or(cmp.Compare(a[0], b[0]), cmp.Compare(a[1], b[1])) })
	return rows
}
