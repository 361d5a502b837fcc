package table

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/simplifiedchinese"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/costar-db/costar/internal/source/mapping"
)

const (
	loginRows = "alice,dev-1\nRené,dev-2\n007,dev-1\n\"Smith, Bob\",dev-2\n"
	logins    = "user,device\n" + loginRows
	loginJSON = `{"user":"alice","device":"dev-1"}
{"user":"René","device":"dev-2"}
{"device":"dev-1","user":"007"}
{"user":"Smith, Bob","device":"dev-2"}
`
)

var loginTuples = []tuple{{"alice", "dev-1"}, {"René", "dev-2"}, {"007", "dev-1"}, {"Smith, Bob", "dev-2"}}

// separated rewrites the commas between cells.
func separated(table, separator string) string {
	return strings.NewReplacer(", Bob", ", Bob", ",", separator).Replace(table)
}

func encoded(t *testing.T, text string, enc encoding.Encoding) string {
	out, err := enc.NewEncoder().String(text)
	require.NoError(t, err)
	return out
}

func gzipped(t *testing.T, text string) string {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	_, err := w.Write([]byte(text))
	require.NoError(t, err)
	require.NoError(t, w.Close())
	return out.String()
}

var namedForms = map[string]string{
	"clean":              logins,
	"tabs":               strings.ReplaceAll(separated(logins, "\t"), `"`, ""),
	"semicolons":         strings.ReplaceAll(separated(logins, ";"), `"`, ""),
	"pipes":              separated(logins, "|"),
	"aligned by spaces":  separated(logins, "   "),
	"spaces around":      separated(logins, " , "),
	"names in capitals":  " USER , Device \n" + loginRows,
	"blank rows":         "\n \n" + strings.Replace(logins, "007", "\n,\n \t\n007", 1) + ",\n\n",
	"no last line end":   strings.TrimSpace(logins),
	"empty last column":  strings.ReplaceAll(logins, "\n", ",\n"),
	"empty first column": "," + strings.ReplaceAll(logins, "\n", "\n,"),
	"all quoted":         "\"user\",\"device\"\n\"alice\",\"dev-1\"\n\"René\",\"dev-2\"\n\"007\",\"dev-1\"\n\"Smith, Bob\",\"dev-2\"\n",
	"title":              "Logins in March\n" + logins,
	"padded title":       "Logins,\n,\n" + logins,
	"title with a comma": "Logins, March 2024\n\n" + logins,
	"title with quotes":  "\"Acme\" logins\n\n" + logins,
	"details":            "Source,CRM\nExported,2024-03-01\n\n" + logins,
	"labelled details":   "Source:,CRM\nExported:,2024-03-01\n" + logins,
	"long title":         strings.Repeat("Lorem ipsum dolor\n", 8) + separated(logins, ";"),
	"comments":           "# made by \"hand, mostly\n%% also\n#note\n" + logins + "# the end, really\n#end\n",
	"commented header":   "#" + logins,
	"sep line":           "sep=;\n" + separated(logins, ";"),
	"code fence":         "```csv\n" + logins + "```\n",
	"markdown":           "| user | device |\n|---|---|\n| alice | dev-1 |\n| René | dev-2 |\n| 007 | dev-1 |\n| Smith, Bob | dev-2 |\n",
	"joined files":       strings.Replace(logins, "007", "user,device\n007", 1),
	"ndjson":             loginJSON,
	"commented ndjson":   "// logins\n" + loginJSON,
	"json array":         "[" + strings.ReplaceAll(strings.TrimSpace(loginJSON), "\n", ",") + "]",
	"pretty json":        "[\n  " + strings.NewReplacer("{", "{\n    ", `","`, "\",\n    \"", "}\n", "\n  },\n").Replace(loginJSON) + "]\n",
	"json arrays":        `[["user","device"],["alice","dev-1"],["Ren\u00e9","dev-2"],["007","dev-1"],["Smith, Bob","dev-2"]]`,
}

var namelessForms = map[string]string{
	"no header":        loginRows,
	"title, no header": "Logins\n\n" + loginRows,
	"edge list":        "% bipartite\n#4 edges\n" + separated(loginRows, " "),
	"lines of arrays":  "[\"alice\",\"dev-1\"]\n[\"René\",\"dev-2\"]\n[\"007\",\"dev-1\"]\n[\"Smith, Bob\",\"dev-2\"]",
}

func TestEveryFormInEveryWrappingGivesTheSameTuples(t *testing.T) {
	in := func(enc encoding.Encoding) func(string) string {
		return func(text string) string { return encoded(t, text, enc) }
	}
	wrappings := map[string]func(string) string{
		"plain":           func(text string) string { return text },
		"CRLF":            strings.NewReplacer("\n", "\r\n").Replace,
		"CR":              strings.NewReplacer("\n", "\r").Replace,
		"gzip":            func(text string) string { return gzipped(t, text) },
		"BOM":             in(unicode.UTF8BOM),
		"UTF-16LE":        in(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)),
		"UTF-16BE":        in(unicode.UTF16(unicode.BigEndian, unicode.UseBOM)),
		"unmarked UTF-16": in(utf16LE),
		"UTF-32":          in(utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)),
		"Windows-1252":    in(charmap.Windows1252),
	}
	check := func(forms map[string]string, o Options) {
		for form, text := range forms {
			for wrapping, wrap := range wrappings {
				got := read(t, wrap(text), o)
				name := fmt.Sprintf("%s, %s, --x %q\n%s", form, wrapping, o.X, got.messages)
				if !assert.NoError(t, got.err, name) || !assert.Equal(t, loginTuples, got.tuples, name) {
					break
				}
				assert.Zero(t, got.summary.Skipped, name)
				assert.NotContains(t, got.messages, "warning", name)
			}
		}
	}
	check(namedForms, Options{})
	check(namedForms, xy("user", "device"))
	check(namelessForms, Options{})
	check(namelessForms, Options{Options: mapping.Options{X: "1", Y: []string{"2"}}, NoHeader: true})
}

func TestHeaderDetection(t *testing.T) {
	for table, isHeader := range map[string]bool{
		"x,y\na,b":                                              true,
		"source target\n1 2":                                    true,
		"FromNodeId\tToNodeId\nab\tcd":                          true,
		"x1,x2\nalice,bob":                                      false,
		"node1,node2\nalice,bob":                                true,
		"Kunde;Gerät\nanna;17\nbert;18":                         true,
		"wer,was\nanna,d-1\nbert,d-2\ncarl,d-1":                 true,
		"customer,widget\nanna,lamp":                            true,
		"isbn_code,shelf\nab,cd":                                true,
		"user,device\nuser-1,device-1\nuser-2,device-2":         true,
		"von,nach\nAB,CD\nEF,GH\nIJ,KL\nMN,OP\nQR,ST":           true,
		"user,device\nuser,device2\nalice,d1":                   true,
		"name,type\nid,int\nname,text":                          true,
		"1,2\n3,4":                                              false,
		"a,x\nb,y":                                              false,
		"alice,red\nbob,blue":                                   false,
		"alice,laptop\nbob,d1\ncarol,d2":                        false,
		"user1,device1\nuser2,device2":                          false,
		"user,10.0.0.1\nroot,10.0.0.2":                          false,
		"host,laptop\nguest,laptop":                             false,
		"alice,NULL\nbob,1\ncarol,2":                            false,
		"Mary Page,Oslo Airport\nJohn Doe,Nice Airport":         false,
		"a@example.org,home\nb@example.org,work":                false,
		"ann,beef\nbob,0a1f\ncat,77c0\ndan,9e9e":                false,
		"ann,laptop\nbob,d-1\ncat,d-2\ndan,d-3\neve,d4\nann,d5": false,
	} {
		got := read(t, table, Options{})
		if !assert.NoError(t, got.err, table) {
			continue
		}
		lines := strings.Count(table, "\n") + 1
		if isHeader {
			assert.Len(t, got.tuples, lines-1, table)
			assert.Contains(t, got.messages, "pass --no-header", table)
		} else {
			assert.Len(t, got.tuples, lines, table)
			assert.Contains(t, got.messages, "pass --header", table)
		}
		assert.Len(t, read(t, table, Options{Header: true}).tuples, lines-1, table)
		assert.Len(t, read(t, table, Options{NoHeader: true}).tuples, lines, table)
	}
}

func TestValuesAndOptions(t *testing.T) {
	for _, c := range []struct {
		content  string
		options  Options
		want     []tuple
		messages string
	}{
		{"x,y\n\" a \",\"b\"\"c\"\n5\" disk,1.50\n\"l\r\nm\",+1\n", Options{}, []tuple{{" a ", `b"c`}, {`5" disk`, "1.50"}, {"l\r\nm", "+1"}}, ""},
		{"n,Y,X\n1,key,member\n", Options{}, []tuple{{"member", "key"}}, ""},
		{"player,team,year\nann,BOS,2004\nbob,,2004\n", xy("player", "team", "3"), []tuple{{"ann", `["BOS","2004"]`}}, "Skipped 1 row without a key (line 3)."},
		{"device,user\nd1,ann\n", xy("user"), []tuple{{"ann", "d1"}}, `the key is column "device"`},
		{"name,2004\nann,BOS\n", xy("name", "2004"), []tuple{{"ann", "BOS"}}, ""},
		{"ID,id\na,b\n", xy("id", "ID"), []tuple{{"b", "a"}}, ""},
		{"Who,,When\nuser,device,seen\nann,d1,today\n", xy("1", "2"), []tuple{{"ann", "d1"}}, `below line 1: "Who", "", "When"`},
		{"# Graph\n# From\tTo\n1\t2\n", xy("to", "from"), []tuple{{"2", "1"}}, "Ignored 1 row of comment"},
		{"%%MatrixMarket matrix\n% c\n9 9 1\n1 2 0.5\n", xy("1", "2"), []tuple{{"1", "2"}}, "lines 1, 2, 3"},
		{"tag,user\n#go,ann\n", Options{}, []tuple{{"#go", "ann"}}, "warning: read 1 row starting with # or % as data (line 2)"},
		{"tag,user\n#go,ann\nc,bob\n", Options{Comment: "#"}, []tuple{{"c", "bob"}}, "Ignored 1 row"},
		{"#go ann\n", Options{Comment: "none"}, []tuple{{"#go", "ann"}}, ""},
		{"1::7\n", Options{Separator: "::"}, []tuple{{"1", "7"}}, ""},
		{"Doe, J\td1\nRoe, R\td1\n", Options{}, []tuple{{"Doe, J", "d1"}, {"Roe, R", "d1"}}, "The separator is tab"},
		{"1,5;a\n", Options{Separator: "semicolon"}, []tuple{{"1,5", "a"}}, ""},
		{"\"Heat\" II\t1\n", Options{NoQuotes: true}, []tuple{{`"Heat" II`, "1"}}, ""},
		{"\"junk\nmore,junk\n1,2\n,3\n", Options{SkipLines: 2}, []tuple{{"1", "2"}}, "without a member (line 4)"},
		{"x,y\na,\\N\nb,NAN\n", Options{}, []tuple{{"a", `\N`}, {"b", "NAN"}}, `(line 2). If that stands for a missing value it links strangers; pass --null '\N'`},
		{"x,y\na,\\N\n-,1\nb,2\n", Options{Options: mapping.Options{Nulls: []string{`\N`, "-"}}}, []tuple{{"b", "2"}}, "without a key (line 2)"},
		{"x,y\na,1\nb\n", Options{}, []tuple{{"a", "1"}}, "without a key (line 3)"},
		{"x,y,z\na,1,.\nb,c,2,\n", Options{}, []tuple{{"a", "1"}, {"b", "c"}}, "number of cells differs from the rest (line 3)"},
		{"x,y\na,1.23457E+15\n", Options{}, []tuple{{"a", "1.23457E+15"}}, "may have rounded"},
		{"x,y\na,1\nTotal,1\n", Options{}, []tuple{{"a", "1"}, {"Total", "1"}}, "totals as data (line 3)"},
		{"x,y\nx,y\n", Options{}, []tuple{{"x", "y"}}, "equal to the header as data (line 2)"},
		{"x,y\n# a, b\n", Options{}, []tuple{{"# a", "b"}}, "pass --comment"},
		{"x,y\na,\"5\nb,7\"\n", Options{}, []tuple{{"a", "5\nb,7"}}, "line break (line 2)"},
		{"x,y\n'=1+1,b\n", Options{}, []tuple{{"'=1+1", "b"}}, "--raw"},
		{"x,y\na,b,c\nd,e\n", Options{SkipBadRows: true}, []tuple{{"d", "e"}}, "The first is line 2: the row has 3 cells"},
		{"x,y,note\né,b,\xff\n", Options{}, []tuple{{"é", "b"}}, ""},
		{"x,y\n\x80 5,O\x92Neil\n", Options{}, []tuple{{"€ 5", "O’Neil"}}, `Windows-1252, which gives "€ 5" in line 2`},
		{encoded(t, "名,表\nソ,1\n", japanese.ShiftJIS), Options{Options: mapping.Options{X: "名"}, Encoding: "shift_jis"}, []tuple{{"ソ", "1"}}, ""},
		{"", Options{}, nil, "the file has no rows"},
		{"user,device\n", Options{}, nil, "the file has no rows"},
		{"[]", Options{}, nil, "the file has no rows"},
		{`{"x":18446744073709551615,"y":["BOS",2004]} {"x":" a","y":1.0}`, Options{}, []tuple{{"18446744073709551615", `["BOS","2004"]`}, {" a", "1.0"}}, "the key is an array"},
		{`{"u":{"id":1},"d":"a"}` + "\n{}\n" + `{"u":{"id":2},"d":null}`, xy("u.id", "D"), []tuple{{"1", "a"}}, "without a key (line 3)"},
		{`{"op":"insert","x":"a","y":"b"}`, Options{}, []tuple{{"a", "b"}}, ""},
		{`{"op":"delete","x":"a","y":"b"}`, xy("x", "op"), []tuple{{"a", "delete"}}, ""},
		{"{\"x\":\n{\"x\":1,\"y\":2}\n7\n", Options{SkipBadRows: true}, []tuple{{"1", "2"}}, "could not be read (lines 1, 3)"},
		{"{6F9619FF},[a]\n", Options{}, []tuple{{"{6F9619FF}", "[a]"}}, ""},
	} {
		got := read(t, c.content, c.options)
		if assert.NoError(t, got.err, c.content) {
			assert.Equal(t, c.want, got.tuples, c.content)
			assert.Contains(t, got.messages, c.messages, c.content)
		}
	}
}

func TestErrorsNameTheCauseAndTheRemedy(t *testing.T) {
	for _, c := range []struct {
		content string
		options Options
		want    string // a regular expression
	}{
		{"a,b,c\n1,2,3\n", Options{}, `3 columns \("a", "b", "c"\).*--x.*--y`},
		{logins, xy("usr"), `--x: there is no column "usr"; choose from "user", "device"`},
		{logins, xy("1", "3"), `--y: .* from 1 to 2`},
		{logins, Options{Options: mapping.Options{X: "user"}, NoHeader: true}, `--no-header.*"user"`},
		{"id,id,k\n1,2,3\n", xy("id", "k"), `columns 1 and 2 are both named "id"`},
		{"ann\nbob\n", Options{}, `one column.*--separator`},
		{"1,5;a\n2,5;b\n", Options{}, `--separator comma or --separator semicolon`},
		{"Who,What\n" + logins, Options{}, `line 2 .* looks like a header.*--skip-lines 1`},
		{logins + "\ncustomer,card\nann,7\n", Options{}, `line 7 .* looks like a header`},
		{"Wer,Was\nKunde,Karte\nann,1\nbob,2\ncat,3\n", Options{}, `line 2 .* looks like a header`},
		{logins + "Doe, J,dev-1\n", Options{}, `line 6: the row has 3 cells.*quotes.*--skip-bad-rows`},
		{"user,device,\nDoe, J,dev-1,\nann,d,\n", Options{}, `line 2: the row has 3 cells`},
		{"Doe, J,dev-1\n" + loginRows, Options{}, `line 1: the row has 3 cells`},
		{logins + "\"ann,dev-1\nbob,dev-2\n", Options{}, `line 6: .*never closed.*--no-quotes`},
		{logins + "\"ann,dev-1\n\"bob\",dev-2\n", Options{SkipBadRows: true}, `line 6: .*closes in line 7`},
		{logins + `"a\"b",c`, Options{Escape: "quote"}, `line 6: a quoted value holds quotes that are not doubled`},
		{logins + strings.Repeat("v", 4097) + ",b", Options{}, `line 6: the member has 4097 bytes`},
		{logins + "Zo\xeb,dev-1\n", Options{}, `line 6: column "user" is not valid UTF-8.*--encoding`},
		{"x,y\nZo\xeb,1\nRené,1\n", Options{}, `line 3: .*is UTF-8, but.*--encoding`},
		{encoded(t, "x,y\n北京,1\n", simplifiedchinese.GBK), Options{}, `line 2: .*--encoding`},
		{encoded(t, "x,y\nЯн,1\n", charmap.Windows1251), Options{}, `line 2: .*--encoding`},
		{encoded(t, "x,y\nトマト,1\n", japanese.ShiftJIS), Options{}, `line 2: .*--encoding`},
		{"\xff\xfea\x00,\x00\x00\xd8\n\x00", Options{}, `line 1: .*invalid in the file's encoding`},
		{"x,y\na,\nb,\n", Options{}, `no row has both`},
		{gzipped(t, logins)[:30], Options{}, `cut off`},
		{"\xd0\xcf\x11\xe0\xa1\xb1", Options{}, `save it as .xlsx`},
		{"\x89PNG\r\n\x1a\n" + strings.Repeat("\x00\x01\x02,\xfe", 20), Options{}, `binary data`},
		{"<!DOCTYPE html>\n<p>Not found, sorry", Options{}, `HTML`},
		{"{'x': 'a', 'y': 'b'}\n", Options{}, `line 1: malformed JSON.*double quotes`},
		{loginJSON + `{"user":"a",` + "\n", Options{}, `line 5: malformed JSON: the row is cut off`},
		{"[\n{\"x\":1,\"y\":2},\n", Options{}, `array is not closed`},
		{"[\n{\"x\":1,\n\"y\":oops}]", Options{SkipBadRows: true}, `line 3: malformed JSON`},
		{`{"x":"\ud800","y":1}`, Options{}, `column "x" holds half of a UTF-16 surrogate`},
		{`{"x":true,"y":1}`, Options{}, `column "x" holds a boolean`},
		{`{"op":"delete","x":"a","y":"b"}`, Options{}, `is an event with the op "delete"`},
		{`{"data": [ {"u":1,"d":2} ]}`, Options{}, `too few columns.*inside the field "data"`},
		{`{"n":1,"rows":[{"u":1,"d":2}]}`, xy("u", "d"), `no column "u".*inside the field "rows"`},
		{logins, Options{Encoding: "klingon"}, `--encoding is "klingon"`},
		{logins, Options{Format: "xml"}, `--input-format`},
		{logins, Options{Format: "xlsx"}, `not a valid Excel workbook`},
		{logins, Options{Sheet: "1"}, `--sheet`},
		{logins, Options{Header: true, NoHeader: true}, `contradict`},
	} {
		got := readFrom(t, iotest.OneByteReader(strings.NewReader(c.content)), c.options)
		if assert.Error(t, got.err, "%.80q\n%s", c.content, got.messages) {
			assert.Regexp(t, c.want, got.err.Error())
			assert.Empty(t, got.tuples, "a small file is read whole or not at all")
		}
	}
}
