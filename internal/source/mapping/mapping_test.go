package mapping

import (
	"encoding/json"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/spf13/pflag"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/api"
)

// header names the columns of a test's records.
type header []string

func (h header) Name(column int) string { return h[column] }

func (h header) Find(name string) (int, error) {
	if n, err := strconv.Atoi(name); err == nil {
		return n - 1, nil
	}
	if i := slices.Index(h, name); i >= 0 {
		return i, nil
	}
	return 0, NoColumn(strconv.Quote(name), "the others")
}

var columns = header{"a", "b", "c", "d[]", "e=f,g"}

func bind(flags string) (*Plan, error) {
	var o Options
	set := pflag.NewFlagSet("", pflag.ContinueOnError)
	o.AddFlags(set)
	if err := set.Parse(strings.Fields(flags)); err != nil {
		return nil, err
	}
	return o.Bind(Source{Columns: columns, Width: len(columns), File: "f.csv"})
}

// record makes a record. A cell that starts with "json:" is a JSON array, object or boolean.
func record(cells ...string) Record {
	r := Record{Line: 7, Cells: slices.Clone(cells), Types: make([]Type, len(cells))}
	for i, cell := range cells {
		if text, ok := strings.CutPrefix(cell, "json:"); ok {
			r.Cells[i], r.Types[i] = text, map[byte]Type{'[': List, '{': Object, 't': Boolean}[text[0]]
		}
	}
	return r
}

// apply returns the tuples of a record as "member key", and the notes.
func apply(t *testing.T, flags string, cells ...string) (tuples []string, told string, err error) {
	t.Helper()
	plan, err := bind(flags)
	if err != nil {
		return nil, "", err
	}
	var out Batch
	r := record(cells...)
	err = plan.NewMapper().Map(&r, &out)
	for i, member := range out.Members {
		require.NoError(t, api.Event{Op: api.OpInsert, X: member, Y: out.Keys[i]}.Validate())
		tuples = append(tuples, member+" "+out.Keys[i])
	}
	return tuples, strings.Join(out.Notes.Sentences("line"), "\n"), err
}

func TestTuplesOfARecord(t *testing.T) {
	type texts = []string
	people := `json:[{"who":{"id":1},"role":"x"},{"who":null,"role":"y"},{"Who":{"ID":"2"},"role":"z","tags":["p","q"]},7]`
	for _, c := range []struct {
		flags       string
		cells, want texts
		told        string
	}{
		{"--x a --y b", texts{"m", "k"}, texts{"m k"}, ""},
		{"--x a --y b,c", texts{"m", `"`, "é"}, texts{`m ["\"","é"]`}, ""},
		{"--x a --key b --key p=c --key p=b --key b,c", texts{"m", "1", "2"}, texts{`m ["b","1"]`, `m ["p","2"]`, `m ["p","1"]`, `m ["b,c","1","2"]`}, ""},
		{"--x a --key b --key c --key b,c", texts{"m", "", "2"}, texts{`m ["c","2"]`}, `no key of the kind "b,c", for lack of "b"`},
		{"--x a --key b --key c", texts{"m"}, nil, "without a key (line 7)"},
		{`--x a --key k="e=f,g"`, texts{"m", "", "", "", "v"}, texts{`m ["k","v"]`}, ""},
		{"--x a --y d[]", texts{"m", "", "", "[1,2]"}, texts{"m [1,2]"}, ""},
		{"--x a --y d[][]", texts{"m", "", "", "[1,2]"}, texts{"m 1", "m 2"}, ""},
		{"--x a[].who.id --y b", texts{people, "k"}, texts{"1 k", "2 k"}, ""},
		{"--x a[].who.id --y a[].role", texts{people}, texts{"1 x", "2 z"}, ""},
		{"--x a[].who.id --y a[].tags[],b", texts{people, "k"}, texts{`2 ["p","k"]`, `2 ["q","k"]`}, ""},
		{"--x a[] --y b[]", texts{"[1,2]", "{p,q}"}, texts{"1 p", "2 p", "1 q", "2 q"}, ""},
		{"--x a[] --y b", texts{"json:[]", "k"}, nil, "without a member"},
		{"--x a --y b[][]", texts{"m", "{{1,2},{3,NULL}}"}, texts{"m 1", "m 2", "m 3"}, ""},
		{"--x a --y b[].id", texts{"m", `[{'id': 5, 'name': "O'Neil"}, {'id': None}]`}, texts{"m 5"}, ""},
		{"--x a --y b[].id", texts{"m", `json:{"id":5}`}, texts{"m 5"}, ""},
		{"--x a --y b --split a=;", texts{" p ; q;; ", "k"}, texts{"p k", "q k"}, ""},
		{"--x a[] --y b --split a==", texts{"p=q", "k"}, texts{"p k", "q k"}, ""},
		{"--x a --y b[].t --split b[].t=| --clean b[].t=lower", texts{"m", `[{"t":"P|Q"},{"t":"R"}]`}, texts{"m p", "m q", "m r"}, ""},
		{"--x a --y b[] --clean b=digits --null 000", texts{"m", "[0-00, none, 5]"}, texts{"m 5"}, ""},
		{"--x a --y b --clean b=lower", texts{"m", "NA"}, texts{"m na"}, "pass --null 'NA'"},
		{"--x a --y b", texts{"m", `json:["p",2]`}, texts{`m ["p","2"]`}, "pass --y 'b[]'"},
		{"--x a --y b", texts{"m", "json:{ }"}, nil, "without a key"},
		{"--x a --y b", texts{"m", " \u00a0\t"}, nil, "without a key"},
		{"--x a --y b", texts{"#DIV/0!", "k"}, nil, "spreadsheet's error, such as #DIV/0!"},
		{"--x a --y b", texts{"m", "[]"}, texts{"m []"}, "warning: in 1 row the key is or contains []"},
		{"--x a[] --key b --key c", texts{"[1,2]", "NULL", "NULL"}, texts{`1 ["b","NULL"]`, `2 ["b","NULL"]`, `1 ["c","NULL"]`, `2 ["c","NULL"]`}, "in 1 row the key"},
		{"--layout baskets --null -", texts{"p", "", "-", "q"}, texts{`p ["f.csv","7"]`, `q ["f.csv","7"]`}, ""},
		{"--layout matrix", texts{"m", "0.0", "2", "FALSE", "x"}, texts{"m c", "m e=f,g"}, ""},
		{"--layout matrix --x b", texts{"no", "m", "0e0", "#N/A"}, texts{"m a"}, `such as "no" counts as a tuple`},
	} {
		got, told, err := apply(t, c.flags, c.cells...)
		if assert.NoError(t, err, c.flags) {
			assert.Equal(t, c.want, got, "%s on %q", c.flags, c.cells)
			assert.Contains(t, told, c.told, c.flags)
			assert.Equal(t, c.told == "", told == "", told)
		}
	}
}

func TestListsInText(t *testing.T) {
	for text, want := range map[string][]string{
		`["a", "\u00e9", 1.50, null]`:      {"a", "é", "1.50"},
		`['a,b', "it's", 'x\'\xe9', None]`: {"a,b", "it's", "x'é"},
		`[u'a', nan]`:                      {"a"},
		`('a',)`:                           {"a"},
		`{'a', 'b'}`:                       {"a", "b"},
		"['a' 'b'\n 'c']":                  {"a", "b", "c"},
		`[ 1 22  3]`:                       {"1", "22", "3"},
		`[New York, Rome (IT)]`:            {"New York", "Rome (IT)"},
		`{a b,"c,\"d\\",NULL,"NULL"}`:      {"a b", `c,"d\`, "NULL"},
		`{'tis,10:30,[x]}`:                 {"'tis", "10:30", "[x]"},
		`[0:1]={5,6}`:                      {"5", "6"},
		`(555) 0101, home`:                 {"(555) 0101, home"},
		`alone`:                            {"alone"},
		`{}`:                               nil,
		`()`:                               nil,
	} {
		got, _, err := apply(t, "--x b[] --y a", "k", text)
		for i := range got {
			got[i] = strings.TrimSuffix(got[i], " k")
		}
		if assert.NoError(t, err, text) {
			assert.Equal(t, want, got, text)
		}
	}
}

func TestCleaning(t *testing.T) {
	for _, c := range [][3]string{
		{"lower", " Kit@Example.ORG\u00a0", "kit@example.org"},
		{"lower", "RENE\u0301", "ren\u00e9"},
		{"digits", "+1 (555) 010-0", "15550100"},
		{"digits", "5550100.0", "5550100"},
		{"digits", "5550100.00", "5550100"},
		{"digits", "5550100,00", "5550100"},
		{"digits", "5550100.000000000", "5550100"},
		{"digits", "555.0000", "5550000"},
		{"digits", "415 555.0000", "4155550000"},
		{"digits", "01.23.45.67.00", "0123456700"},
		{"digits", "000", "000"},
		{"digits", "555.010.0", "5550100"},
		{"digits", "５٣7", "537"},
		{"digits", "none", ""},
		{"day", "2026-12-23T23:30:00.5-02:00", "2026-12-24"},
		{"day", "2026-12-23", "2026-12-23"},
		{"day", "20261223", "2026-12-23"},
		{"day", "0000-00-00 00:00:00", ""},
		{"day", `\N`, ""},
		{"hour", "2026-12-23 05:44:01.123456+05", "2026-12-23T00"},
		{"hour", "2026-12-23 05:44:01 +0000 UTC", "2026-12-23T05"},
		{"minute", "2026-12-23t05:44:60z", "2026-12-23T05:44"},
		{"minute", "2026-01-01 00:10+0530", "2025-12-31T18:40"},
		{"minute", "1798004640", "2026-12-23T05:44"},
		{"minute", "1798004699.9", "2026-12-23T05:44"},
		{"minute", "1798004640123", "2026-12-23T05:44"},
		{"minute", "1798004640123456789", "2026-12-23T05:44"},
		{"minute", "-0.5", "1969-12-31T23:59"},
		{"day,digits", "1798004640", "20261223"},
	} {
		got, _, err := apply(t, "--x a --y b --clean b="+c[0], "m", c[1])
		if assert.NoError(t, err, c[1]) {
			assert.Equal(t, c[2], strings.TrimPrefix(strings.Join(got, ""), "m "), c[1])
		}
	}
}

func numbers(n int) string {
	var list []byte
	for i := range n {
		list = append(strconv.AppendInt(list, int64(i), 10), ',')
	}
	return "[" + string(list[:len(list)-1]) + "]"
}

func TestErrorsNameTheCause(t *testing.T) {
	long := "[" + strings.Repeat(strings.Repeat("v", 2000)+",", 300) + "v]"
	for _, c := range [][]string{
		{`there is no column "z"`, "--x a --key z[].id"},
		{"is not a valid path", "--x a --y b[]id"},
		{"place of --y", "--x a --y b --key c"},
		{"--key is", "--x a --key k="},
		{"at most 7 parts", "--x a --key b,b,b,b,b,b,b,b"},
		{"PATH=SEPARATOR", "--x a --y b --split b="},
		{`the step "upper"`, "--x a --y b --clean b=upper"},
		{`--clean: "c" is neither the member nor in a key`, "--x a --y b --clean c=lower"},
		{"--layout is", "--layout wide"},
		{"takes no --x", "--layout baskets --x a"},
		{`column "b" holds an array, not a string or a number; for each of its elements, pass --key 'b[]'`, "--x a --key b", "m", "json:[1]"},
		{`column "b[]" holds an object`, "--x a --y b[]", "m", `[{"id":1}]`},
		{"holds a boolean", "--x a --y b", "json:true", "k"},
		{"not a JSON, Python or PostgreSQL list", "--x a --y b[]", "m", "[1, 2"},
		{"not a JSON, Python or PostgreSQL list", "--x a --y b[]", "m", "[1 2 ... 9]"},
		{"surrogate", "--x a --y b[]", "m", `["\ud800"]`},
		{`--let 'b=time(b, "%d/%m/%Y")' for day first`, "--x a --y b --clean b=day", "m", "01/02/2026"},
		{"not a valid time", "--x a --y b --clean b=day", "m", "2026-02-30"},
		{"not a valid time", "--x a --y b --clean b=day", "m", "2026-02-03 05:00 CST"},
		{"the key has 4104 bytes", "--x a --key c --key b", "m", strings.Repeat("v", 4096), "k"},
		{"more than 100,000 tuples", "--x a[] --y b[]", numbers(11), numbers(9091)},
		{"too many or too long", "--x a --y b[],c[]", "m", long, long},
		{"the header gives it no name", "--layout matrix", "m", "1", "", "", "", "1"},
	} {
		got, _, err := apply(t, c[1], c[2:]...)
		assert.ErrorContains(t, err, c[0], c[1])
		assert.Empty(t, got, "a broken record gives nothing")
	}
	got, _, err := apply(t, "--x a[] --y b[]", numbers(100), numbers(1000))
	require.NoError(t, err)
	assert.Len(t, got, MaxTuples)
}

// One mapper and one batch serve all records, so that stale state would show.
func TestNestedListsAgreeWithPlainLoops(t *testing.T) {
	type author struct {
		ID   string   `json:"id,omitempty"`
		Orgs []string `json:"orgs"`
	}
	plan, err := bind("--x a[].id --key org=a[].orgs[],b[] --key tag=b[] --key c")
	require.NoError(t, err)
	random := rand.New(rand.NewPCG(5, 6))
	word := func() string { return []string{"", "p", "q", "r\"", "é\n"}[random.IntN(5)] }
	words := func() (list []string) {
		for range random.IntN(4) {
			list = append(list, word())
		}
		return list
	}
	asJSON := func(list []byte, _ error) string { return strings.TrimPrefix(string(list), "null") }
	mapper, out := plan.NewMapper(), new(Batch)
	for range 2000 {
		var authors []author
		for range random.IntN(4) {
			authors = append(authors, author{word(), words()})
		}
		tags, c := words(), word()
		var want, got []string
		add := func(member string, parts ...string) {
			if key := api.Key(parts...); member != "" && key != "" {
				want = append(want, member+key)
			}
		}
		for _, a := range authors {
			add(a.ID, "c", c)
			for _, tag := range tags {
				add(a.ID, "tag", tag)
				for _, org := range a.Orgs {
					add(a.ID, "org", org, tag)
				}
			}
		}
		r := Record{Cells: []string{asJSON(json.Marshal(authors)), asJSON(json.Marshal(tags)), c}}
		out.Reset()
		require.NoError(t, mapper.Map(&r, out))
		for i, member := range out.Members {
			got = append(got, member+out.Keys[i])
		}
		require.ElementsMatch(t, want, got, r.Cells)
		require.Equal(t, len(want) == 0, out.Notes.Skipped == 1)
	}
}

// FuzzCell checks that any text gives valid tuples or an error, and that what is
// recognized as a list becomes valid JSON.
func FuzzCell(f *testing.F) {
	for _, seed := range []string{`[{'id': ('a', 1)}]`, `{a,"b\"",{c}}`, "[1 2]", "2026-12-23 05:44+01", "É;e"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, cell string) {
		cell = strings.ToValidUTF8(cell, "?")
		for _, flags := range []string{"--y b[]", "--key b[][].id[]", "--y b --split b=; --clean b=lower,digits", "--y b --clean b=minute", "--layout matrix"} {
			_, _, _ = apply(t, "--x a "+flags, "m", cell)
		}
		if opensList(cell) {
			converted, ok := appendAsJSON(nil, cell)
			require.True(t, !ok || json.Valid(converted), "%s", converted)
		}
	})
}
