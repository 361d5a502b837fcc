package table

import (
	"bytes"
	"fmt"
	"io"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/klauspost/compress/zstd"
	"github.com/spf13/pflag"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/internal/source/mapping"
)

func flags(t *testing.T, line string) (o Options) {
	set := pflag.NewFlagSet("", pflag.ContinueOnError)
	o.AddFlags(set)
	o.AddFileFlags(set)
	require.NoError(t, set.Parse(strings.Fields(line)))
	return o
}

func (r result) String() string {
	var pairs []string
	for _, t := range r.tuples {
		pairs = append(pairs, t.x+":"+strings.ReplaceAll(t.y, `"`, ""))
	}
	return strings.Join(pairs, " ")
}

func TestCommonShapesOfRecords(t *testing.T) {
	for _, c := range []struct{ content, flags, want, messages string }{
		{`{"u":"a","d":{"id":1}}` + "\n" + `{"u":"z","d":null}` + "\n" + `{"u":"b","d":{"id":1}}`, "", "a:1 b:1", "without a key (line 2)"},
		{`{"u":"y","d":""}` + "\n" + `{"u":"z","d":{"e":[]}}` + "\n" + `{"u":"b","d":{"e":{"id":1}}}`, "--x u --y d.e.id", "b:1", "(lines 1, 2)"},
		{`{"id":1,"by":[{"who":{"id":"a"}},{"who":{"id":"b"}}]}`, "--x by[].who.id", "a:1 b:1", `the key is column "id"`},
		{"Report\nid,Tags\n1,\"{p,q}\"\n", "--x id --y tags[]", "1:p 1:q", "starts below line 1"},
		{"1,p;q\n", "--split 2=;  --separator ,", "1:p 1:q", ""},
		{"user,device\na,\" \"\nb,#REF!\nc,d\n", "", "c:d", "without a key (lines 2, 3)"},
		{"user,device\na,Err:502\nb,########\nc,#1\n", "", "c:#1", "spreadsheet's error"},
		{"user,device\nNULL,1\n", "", "NULL:1", "joins strangers"},
		{"id,user,device\n1,a,b\n", "--id id", "a:b", `member is column "user"`},
		{"id,meta\n1,\"{\"\"d\"\":{\"\"id\"\":5}}\"\n", "--x id --y meta.d.id", "1:5", ""},
		{`[null,{"op":"c","after":{"u":"a","d":1}}]`, "--envelope debezium --id u --x u --y d", "a:1", ""},
		{`{"x":"a","y":" "}`, "", "a: ", "the key is blank (line 1)"},
		{"op,user,device\nc,a,1\nd,a,1\n", "--x user --y device", "a:1 a:1", `the op is a deletion, such as "d" (line 3)`},

		{`{"n":{"rows":[0]},"data":{"rows":[{"u":1,"d":2}],"more":[{}]},"z":1} {"data":null} {"Data":{"rows":[{"u":3,"d":4}]}}`, "--rows data.rows", "1:2 3:4", ""},
		{`[{"pages":[{"rows":[["a","b"]]},{},{"rows":[["c","d"]]}]}]`, "--rows pages[].rows[]", "a:b c:d", ""},

		{"tea,jam\n\nwhole milk\n#1,rye,,oil\n", "--layout baskets", "tea:[file.csv,1] jam:[file.csv,1] whole milk:[file.csv,3] #1:[file.csv,4] rye:[file.csv,4] oil:[file.csv,4]", ""},
		{"1 2 \n3 \n4 5 \n", "--layout baskets", "1:[file.csv,1] 2:[file.csv,1] 3:[file.csv,2] 4:[file.csv,3] 5:[file.csv,3]", "space"},
		{`[["a"],["b"]]`, "--layout baskets", "a:[file.csv,1] b:[file.csv,2]", ""},
		{"Clubs\n,2020,2021\na,1,0\nb,,TRUE\n", "--layout matrix", "a:2020 b:2021", "starts below line 1"},
		{"who,p,Total\na,1,1\n", "--layout matrix", "a:p a:Total", "it links everyone"},
		{"who,p,Total\na,1,1\nTotal,1,1\n", "--layout matrix --null Total", "a:p", ""},
		{"p q\na 1 0\nb 1 1\n", "--layout matrix", "a:p b:p b:q", ""},
		{`{"who":"a","p":true,"q":false}`, "--layout matrix", "a:p", ""},

		{"%%MatrixMarket matrix coordinate real symmetric\n%\n3 3 2\n2 1 .5\n3 3 1\n", "", "2:1 1:2 3:3", "symmetric"},
		{"%%MatrixMarket matrix coordinate pattern skew-symmetric\n3 3 1\n2 1\n", "--comment %", "2:1 1:2", ""},
		{"%%MatrixMarket matrix coordinate pattern general\n3 3 1\n2 1\n", "", "2:1", ""},
		{"% sym unweighted\n1 2\n", "", "1:2", "undirected"},
		{"1 2 {'w': 3, 'k': 'a b'}\n2 3 {'w': 1, 'k': 'c'}\n", "", "1:2 2:3", ""},
		{`a b {"w": 3, "k": "c d"}`, "", "a:b", ""},
		{"1,2,{'w': 3, 'k': 1}\n2,3,{}\n", "--x 2 --y 1", "2:1 3:2", ""},

		{`"user","device"` + "\n" + `"a\\b","5\""` + "\n" + `c\,d,"\N"`, "", `a\b:5 c,d:\N`, "--escape"},
		{"user,device\n\"a\\\nb\",\"\\\"\"\n", "", "a\nb:", "--escape"},
		{`user,device` + "\n" + `a,"C:\dir\"` + "\n" + `b,"x\""y"`, "", `a:C:\dir\ b:x\y`, ""},
		{"user,device\n" + `"a\\b",c`, "--escape backslash", `a\b:c`, ""},
	} {
		for _, lineEnd := range []string{"\n", "\r\n"} {
			content := strings.ReplaceAll(c.content, "\n", lineEnd)
			got := readFrom(t, iotest.OneByteReader(strings.NewReader(content)), flags(t, c.flags))
			if assert.NoError(t, got.err, content) {
				assert.Equal(t, strings.ReplaceAll(c.want, "\n", lineEnd), got.String(), content)
				assert.Contains(t, got.messages, c.messages, content)
			}
		}
	}
}

func TestInputThatIsNotATableOfTuplesIsRefusedByName(t *testing.T) {
	for _, c := range []struct{ content, flags, want string }{
		{`{"op":"delete","x":"a","y":"b"}`, "--x x --y y", "is an event"},
		{"x,y,op\na,b,insert\na,,delete_member\n", "--x y --key x", "line 3: the row is an event"},
		{strings.Repeat(`{"x":1,"y":2}`+"\n", 1500) + `{"op":"delete","x":1,"y":2}`, "--x x", "line 1501: the row is an event"},
		{"% two modes\n*Vertices 3 2\n1 \"a\"\n*Edges\n1 3\n", "", "Pajek"},
		{"dl n=3 format=edgelist1\ndata:\n1 2\n", "", "UCINET"},
		{"graph [\n  node [\n    id 1\n", "", "GML"},
		{"digraph G {\n a -> b\n}\n", "", "DOT"},
		{"c made up\np edge 2 1\ne 1 2\n", "", "DIMACS"},
		{"@relation r\n\n@attribute a string\n@data\n", "", "ARFF"},
		{"%%MatrixMarket matrix array real general\n1 2\n1\n2\n", "", "Matrix Market"},
		{"%%MatrixMarket matrix coordinate pattern general\n3 3 2\n2 1\n", "", "line 3: the file is cut off"},
		{"who,p,q\na,1,0\nb,,1\n", "", "pass --layout matrix"},
		{"tea,jam,rye\njam,oil\n", "", "pass --layout baskets"},
		{`{"op":"c","after":{"u":1,"d":2}}`, "--x u --y d", "pass --envelope debezium"},
		{`{"u":1,"d":NaN}`, "", "no NaN"},
		{"id,phone\n1,2\n", "--x id --key phone --key phone.home", `no column "phone.home"`},
		{"p,q,who\n1,0,a\n0,1,b\n1,1,c\n", "--layout matrix", "name their column with --x"},
		{`{"data":[]} {"error":"slow down"}`, "--rows data", `has no array at "data"`},
		{`{"data":{"u":1}}`, "--rows data", "is an object, not an array"},
		{`{"data":[{"u":1,"d":2}],"n":`, "--rows data", "cut off"},
		{`{"data":[{"u":1,"d":2}]}`, "--x u --y d", "pass --rows data"},
		{logins, "--rows data --input-format csv", "--rows is for JSON"},
		{"a,b\n" + strings.Repeat(",", maxCells), "", "more than 1048576 cells"},
	} {
		assert.ErrorContains(t, read(t, c.content, flags(t, c.flags)).err, c.want, "%.80s", c.content)
	}
}

func TestBackslashesThatComeLateEscapeOnlyQuotes(t *testing.T) {
	got := read(t, longTable(`"user\\%d","device-%d"`+"\n")+`"user\\1","say \"hi\""`+"\n", Options{})
	require.NoError(t, got.err)
	assert.Equal(t, tuple{got.tuples[1].x, `say "hi"`}, got.tuples[longRows])
	assert.Contains(t, got.messages, "(line 30001); if the whole file is written that way, pass --escape backslash")
}

func TestADocumentLargerThanARowIsStreamed(t *testing.T) {
	row := fmt.Sprintf(`{"u":1,"d":2,"text":%q},`, strings.Repeat("t", 4000))
	rows := maxRowBytes/len(row) + 1000
	got := read(t, `{"data":[`+strings.Repeat(row, rows)+`]}`, flags(t, "--rows data --x u --y d"))
	require.NoError(t, got.err)
	assert.Len(t, got.tuples, rows)
}

func TestBatchesStaySmallWhenRowsGiveManyTuples(t *testing.T) {
	list := strings.Repeat("v;", 30)
	r, err := Open(strings.NewReader("a,b\n"+strings.Repeat(list+","+list+"\n", 2000)), "", flags(t, "--x a --y b --split a=; --split b=;"))
	require.NoError(t, err)
	require.NoError(t, r.Read(func(batch *mapping.Batch) error {
		members := batch.Members
		require.Less(t, len(members), 200_000)
		return nil
	}))
	assert.Equal(t, 2000*30*30, r.Summary().Rows)
}

func zstandard(t *testing.T, text string) string {
	var out bytes.Buffer
	w, err := zstd.NewWriter(&out, zstd.WithEncoderLevel(zstd.SpeedFastest))
	require.NoError(t, err)
	_, err = io.WriteString(w, text)
	require.NoError(t, err)
	require.NoError(t, w.Close())
	return out.String()
}

func TestZstd(t *testing.T) {
	const skippable = "\x50\x2a\x4d\x18\x01\x00\x00\x00?"
	compressed := zstandard(t, longTable("user-%d,device-%d\n"))
	for _, content := range []string{compressed, skippable + compressed, gzipped(t, compressed)} {
		got := read(t, content, Options{})
		require.NoError(t, got.err)
		assert.Len(t, got.tuples, longRows)
	}
	assert.ErrorContains(t, read(t, compressed[:len(compressed)-9], Options{}).err, "cut off")
	assert.ErrorContains(t, read(t, compressed[:len(compressed)-4]+"oops", Options{}).err, "damaged")
}

// endless repeats a text for ever.
type endless struct {
	text string
	at   int
}

func (e *endless) Read(p []byte) (int, error) {
	n := copy(p, e.text[e.at:])
	e.at = (e.at + n) % len(e.text)
	return n, nil
}

func TestADecompressionBombIsRefused(t *testing.T) {
	rows := strings.Repeat("a,b,"+strings.Repeat("c", 4000)+"\n", 500)
	for _, member := range []string{gzipped(t, rows), zstandard(t, rows), gzipped(t, gzipped(t, rows))} {
		assert.ErrorIs(t, readFrom(t, &endless{text: member}, xy("1", "2")).err, errCompressionRatio)
	}
}
