package routes

import (
	"slices"
	"strings"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/enum"
)

// A param is an entry of the parameter table.
type param struct {
	name string
	on   routeSet // the routes that take it
	// field returns the field of a request that the parameter sets.
	field func(*api.Request) field
	help  string
}

// routeSet has one bit for each Route.
type routeSet uint16

const (
	onQuery   routeSet = 1<<Query | 1<<Explain
	onFilters          = onQuery | 1<<Watch | 1<<Feed
	onGraph            = 1<<Groups | 1<<Link
	onPairs            = onFilters | onGraph
	onRows             = onQuery | 1<<Tuples | 1<<Groups
	onAll              = ^routeSet(0)
)

// params is the table of all parameters, for URLs, JSON requests and flags. A name has
// several entries if its help differs between routes. As in package flag, a word of the
// help in backquotes is the placeholder for the value.
var params = []param{
	{"relation", onAll &^ (1 << Relations), func(r *api.Request) field { return inputsField{&r.Relations} },
		"one relation, or a comma-separated `list`; name:flip swaps member and key"},
	{"k", 1<<Watch | 1<<Feed, func(r *api.Request) field { return intField{&r.K, MinK, MaxK} },
		"join `n` relations; it must be 2, because watches and feeds follow pairs"},
	{"k", onQuery | 1<<Hubs, func(r *api.Request) field { return intField{&r.K, MinK, MaxK} },
		"join `n` relations, from 2 (the default) to 8"},
	{"shape", onQuery, func(r *api.Request) field { return oneOf(&r.Shape, enum.Star, enum.Path, enum.LeftDeep) },
		"the join's `shape`: star (the default), path or left-deep"},
	{"combinations", onFilters, func(r *api.Request) field { return boolField{&r.Combinations} },
		"each set of different members once, in byte order"},
	{"member", onFilters, func(r *api.Request) field { return textField{&r.Member} },
		"only rows whose first column is this `value`"},
	{"member", 1 << Groups, func(r *api.Request) field { return textField{&r.Member} },
		"only the group of this `member`, even if it is alone"},
	{"member", 1 << Tuples, func(r *api.Request) field { return textField{&r.Member} },
		"only the tuples of this `member`"},
	{"key", 1 << Tuples, func(r *api.Request) field { return keysField{&r.Keys} },
		"only the tuples of this `key` (repeatable)"},
	{"from", 1 << Link, func(r *api.Request) field { return textField{&r.From} },
		"the `member` that the chain begins with"},
	{"to", 1 << Link, func(r *api.Request) field { return textField{&r.To} },
		"the `member` that the chain ends with"},
	{"max_degree", onPairs, func(r *api.Request) field { return positive(&r.MaxDegree) },
		"ignore keys with more than `n` members"},
	{"skip_key", onPairs, func(r *api.Request) field { return keysField{&r.SkipKeys} },
		"ignore this `key` (repeatable)"},
	{"kind", onPairs, func(r *api.Request) field { return kindsField{&r.Kinds} },
		"ignore all keys except those of these `kinds`, comma-separated"},
	{"min_shared", onPairs, func(r *api.Request) field { return positive(&r.MinShared) },
		"only rows or pairs whose members share at least `n` keys"},
	{"min_jaccard", onPairs, func(r *api.Request) field { return fractionField{&r.MinJaccard} },
		"only rows or pairs whose members share at least this `fraction` of their keys, such as 0.8"},
	// No route takes this one. It is listed so that a client sends it and gets an error,
	// instead of silently omitting it and getting the answer to a different query.
	{withinParam, 0, func(r *api.Request) field { return boolField{new(r.Within != nil)} }, ""},
	{"with", onFilters, func(r *api.Request) field { return evidenceField{&r.With} },
		"extra `columns`, comma-separated: " + strings.Join(asStrings(enum.AllEvidence()), ", ")},
	{"top", onQuery, func(r *api.Request) field { return positive(&r.Top) },
		"only each member's `n` closest other members"},
	{"top", 1 << Hubs, func(r *api.Request) field { return intField{&r.Top, 1, maxHubs} },
		"list the `n` largest keys (default 10)"},
	{"by_kind", 1 << Hubs, func(r *api.Request) field { return boolField{&r.ByKind} },
		"list the largest keys of each kind, and those that may link strangers"},
	{"top", 1 << Groups, func(r *api.Request) field { return positive(&r.Top) },
		"only the `n` largest groups, in that order, ties by name"},
	{"min_size", 1 << Groups, func(r *api.Request) field { return positive(&r.MinSize) },
		"only groups of at least `n` members (default 2)"},
	{"max_size", 1 << Groups, func(r *api.Request) field { return positive(&r.MaxSize) },
		"only groups of at most `n` members"},
	{"per_group", 1 << Groups, func(r *api.Request) field { return positive(&r.PerGroup) },
		"only the first `n` rows of each group"},
	{"best", onQuery, func(r *api.Request) field { return positive(&r.Best) },
		"with combinations: only the `n` best rows of the whole answer, best first"},
	{"by", onQuery, func(r *api.Request) field { return oneOf(&r.By, rankings...) },
		"the `measure` that top and best rank by (default shared): " + strings.Join(asStrings(rankings), ", ")},
	{"limit", onRows, func(r *api.Request) field { return limitField{&r.Limit} },
		"stop after `n` rows"},
	{"count", onQuery, func(r *api.Request) field { return boolField{&r.Count} },
		"give the number of rows instead of the rows"},
	{"count", 1 << Groups, func(r *api.Request) field { return boolField{&r.Count} },
		"give the number of groups instead of their rows"},
	{"part", onFilters, func(r *api.Request) field { return partField{&r.Part} },
		"only the i-th of n disjoint parts, written `i/n`"},
	{"algorithm", onQuery, func(r *api.Request) field { return oneOf(&r.Algorithm, algorithms...) },
		"the algorithm's `name`: auto (the default), dynamic, reservoir, two-path, heavy-light, matrix, left-deep, path or scan"},
	{"delay", onQuery, func(r *api.Request) field { return positive(&r.Delay) },
		"for matrix and path: the `degree` threshold; a larger one precomputes less and waits longer between rows"},
	{"min_seq", onAll, func(r *api.Request) field { return seqField{&r.MinSeq} },
		"wait until this `sequence` is applied"},
	{"snapshot", onAll, func(r *api.Request) field { return textField{&r.Snapshot} },
		"read the pinned snapshot with this `id`"},
	{"format", onRows, func(r *api.Request) field {
		return oneOf(&r.Format, api.NDJSON, api.CSV, api.TSV, api.Arrow, api.Parquet)
	},
		"the rows' `format`: ndjson, csv, tsv, arrow or parquet"},
	{"raw", onRows, func(r *api.Request) field { return boolField{&r.Raw} },
		"in CSV and TSV, do not put a ' before values that a spreadsheet would run as formulas"},
	{"readable_keys", onQuery | 1<<Link, func(r *api.Request) field { return boolField{&r.ReadableKeys} },
		"write a key of several parts as email:ann@example.org, and in CSV and TSV separate keys by semicolons"},
	{"explain", onGraph, func(r *api.Request) field { return boolField{&r.Explain} },
		"give the plan in place of the answer"},
	{"analyze", 1<<Explain | onGraph, func(r *api.Request) field { return boolField{&r.Analyze} },
		"run the query and report its rows, steps and longest delay"},
	{"initial", 1 << Watch, func(r *api.Request) field { return boolField{&r.Initial} },
		"begin with the current rows"},
	{"initial", 1 << Feed, func(r *api.Request) field { return offField{&r.SkipInitial} },
		"begin with the current rows (the default; turn it off with false)"},
}

const withinParam = "within"

// The range of k, the number of relations that a query joins.
const (
	MinK = 2
	MaxK = 8
)

// maxHubs limits top on the hubs route, whose answer is built in memory.
const maxHubs = 100_000

// rankings are the values of the parameter by.
var rankings = slices.DeleteFunc(enum.AllEvidence(), func(e enum.Evidence) bool { return !e.CanRank() })

var algorithms = []enum.Algorithm{
	enum.AlgorithmAuto, enum.AlgorithmDynamic, enum.AlgorithmReservoir,
	enum.AlgorithmTwoPath, enum.AlgorithmHeavyLight, enum.AlgorithmMatrix,
	enum.AlgorithmLeftDeep, enum.AlgorithmPath, enum.AlgorithmScan,
}
