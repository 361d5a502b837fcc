package table

import (
	"archive/zip"
	"bytes"
	"fmt"
	"io"
	"maps"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/internal/source/mapping"
)

const (
	sheetPart  = "xl/worksheets/one.xml"
	textsPart  = "xl/sharedStrings.xml"
	stylesPart = "xl/styles.xml"
	indexPart  = "xl/workbook.xml"
)

// parts are the files in a workbook that is written by hand. An empty one is left out.
type parts map[string]string

func (changed parts) zipped(t require.TestingT) string {
	all := parts{
		indexPart:                    `<workbook><sheets><sheet name="One" r:id="a"/></sheets></workbook>`,
		"xl/_rels/workbook.xml.rels": `<Relationships><Relationship Id="a" Type="x/worksheet" Target="/xl/worksheets/one.xml"/></Relationships>`,
		textsPart:                    `<sst><si><t>zero</t></si><si><r><t>o</t></r><r><t>ne</t></r><rPh><t>wan</t></rPh></si><si><t>a_x000A_é_x005F_x0041_</t></si></sst>`,
		stylesPart: `<styleSheet><numFmts><numFmt numFmtId="164" formatCode="0000-0000-0000-0000"/></numFmts>` +
			`<cellXfs><xf numFmtId="0"/><xf numFmtId="14"/><xf numFmtId="31"/><xf numFmtId="164"/><xf numFmtId="17"/></cellXfs></styleSheet>`,
	}
	maps.Copy(all, changed)
	var file bytes.Buffer
	archive := zip.NewWriter(&file)
	for name, content := range all {
		method := zip.Store
		if len(content) > 1<<20 {
			method = zip.Deflate
		}
		if content != "" {
			w, err := archive.CreateHeader(&zip.FileHeader{Name: name, Method: method})
			require.NoError(t, err)
			_, err = io.WriteString(w, content)
			require.NoError(t, err)
		}
	}
	require.NoError(t, archive.Close())
	return file.String()
}

// sheet returns the XML of a sheet. In each row, | separates the cells, which are text or
// XML. merged lists the merged ranges.
func sheet(merged string, rows ...string) string {
	var xml strings.Builder
	for _, row := range rows {
		xml.WriteString("<row>")
		for cell := range strings.SplitSeq(row, "|") {
			if !strings.HasPrefix(cell, "<") {
				cell = `<c t="inlineStr"><is><t>` + cell + "</t></is></c>"
			}
			xml.WriteString(cell)
		}
		xml.WriteString("</row>")
	}
	xml.WriteString("</sheetData><mergeCells>")
	for _, cells := range strings.Fields(merged) {
		xml.WriteString(`<mergeCell ref="` + cells + `"/>`)
	}
	return "<worksheet><sheetData>" + xml.String() + "</mergeCells></worksheet>"
}

func readSheet(t *testing.T, o Options, merged string, rows ...string) result {
	got := read(t, parts{sheetPart: sheet(merged, rows...)}.zipped(t), o)
	require.NoError(t, got.err)
	return got
}

func TestADamagedWorkbookLoadsNothing(t *testing.T) {
	short := sheet("A2:A3", "user|device", `a|<c t="s"><v>1</v></c>`, "|b")
	long := sheet("", strings.Fields(strings.Repeat("a|b ", 2*sampleRows)+"last|row")...)
	broken := map[string]string{
		"no sheet":       parts{}.zipped(t),
		"no texts":       parts{sheetPart: short, textsPart: ""}.zipped(t),
		"too few texts":  parts{sheetPart: short, textsPart: "<sst><si/></sst>"}.zipped(t),
		"cut texts":      parts{sheetPart: short, textsPart: "<sst><si/><si/><si"}.zipped(t),
		"cut styles":     parts{sheetPart: short, stylesPart: "<styleSheet><cellXfs>"}.zipped(t),
		"changed letter": strings.Replace(parts{sheetPart: long}.zipped(t), "last", "lost", 1),
		"endless text":   parts{sheetPart: sheet("", "a|b", "c|"+strings.Repeat("x", 17<<20))}.zipped(t),
		"endless depth":  parts{sheetPart: sheet("", "a|b", strings.Repeat("<c>", 1e5))}.zipped(t),
		"bad merge":      parts{sheetPart: sheet("A1:?", "a|b")}.zipped(t),
	}
	for _, lateGuesses := range []string{"a & b", "\x00", "</c>", `</t></is></c><c r="ZZZZ1"><is><t>`, `</t></is></c><c s="x"><is><t>`} {
		broken[lateGuesses] = parts{sheetPart: strings.Replace(long, "last", lateGuesses, 1)}.zipped(t)
	}
	for n := range len(short) {
		broken[fmt.Sprint("cut at ", n)] = parts{sheetPart: short[:n]}.zipped(t)
	}
	for name, content := range broken {
		got := read(t, content, Options{SkipBadRows: true})
		assert.ErrorContains(t, got.err, "is damaged", name)
		assert.Empty(t, got.tuples, name)
	}
	valid := parts{sheetPart: short}.zipped(t)
	assert.Equal(t, []tuple{{"a", "one"}, {"a", "b"}}, read(t, valid, Options{}).tuples)
	assert.ErrorContains(t, read(t, valid[:len(valid)-30], Options{}).err, "cut off")
	assert.ErrorContains(t, read(t, parts{sheetPart: short + strings.Repeat(" ", 64<<20)}.zipped(t), Options{}).err, "decompression bomb")
}

func TestEachTypeOfCell(t *testing.T) {
	for cell, want := range map[string]string{
		`<c t="s"><v>2</v></c>`:                         "a\né_x0041_",
		`<x:c t="str"><x:f>A1</x:f><x:v>b</x:v></x:c>`:  "b",
		`<c t="b"><v>0</v></c>`:                         "FALSE",
		`<c><v>1.1000000000000001</v></c>`:              "1.1",
		`<c s="1"><v>45352.5</v></c>`:                   "2024-03-01",
		`<c s="2"><v>45352.5</v></c>`:                   "2024-03-01",
		`<c s="4"><v>45352.5</v></c>`:                   "Mar-24",
		`<c s="1" t="d"><v>2024-03-01T10:00:00</v></c>`: "2024-03-01",
	} {
		assert.Equal(t, []tuple{{"a", want}}, readSheet(t, Options{NoHeader: true}, "", "a|"+cell).tuples, cell)
	}
	mac := parts{
		sheetPart: sheet("", `a|<c s="1"><v>43890</v></c>`),
		indexPart: `<workbook><workbookPr date1904="1"/><sheets><sheet name="One" r:id="a"/></sheets></workbook>`,
	}
	assert.Equal(t, []tuple{{"a", "2024-03-01"}}, read(t, mac.zipped(t), Options{NoHeader: true}).tuples)
}

func TestFailedFormulasAreMissingValues(t *testing.T) {
	const failed, unsaved = `<c t="e"><f>1/0</f><v>#TIMEOUT!</v></c>`, "<c><f>A1</f><v/></c>"
	got := readSheet(t, xy("user", "device"), "", "user|device|note", "a|"+failed, failed+"|d", "b|d|"+failed, "c|"+unsaved, unsaved+"|"+unsaved)
	assert.Equal(t, []tuple{{"b", "d"}}, got.tuples)
	assert.Contains(t, got.messages, "error, such as #TIMEOUT! (rows 2, 3)")
	assert.Contains(t, got.messages, "never calculated (rows 5, 6)")
}

func TestMergedCellsCountWhereverTheyShow(t *testing.T) {
	got := readSheet(t, Options{}, "A1:B1 A3:A6 B7:B8 A9:B9", "Orders", "order|item", "1|jam", "|rye", "", "hidden|tea", "2|oil", "3", "End", "|salt")
	assert.Equal(t, []tuple{{"1", "jam"}, {"1", "rye"}, {"1", "tea"}, {"2", "oil"}, {"3", "oil"}}, got.tuples)

	rows := []string{"id|home|work", "1|555", "2", "3|556|557", "Former staff"}
	assert.Equal(t, []tuple{{"1", "555"}, {"2", "555"}, {"3", "557"}}, readSheet(t, xy("id", "work"), "B2:C3 A5:C5", rows...).tuples)
	assert.Equal(t, []tuple{{"555", "1"}, {"555", "2"}, {"557", "3"}}, readSheet(t, xy("work", "id"), "B2:C3 A5:C5", rows...).tuples)
}

func TestRoundedIDsGetAWarning(t *testing.T) {
	for cell, warns := range map[string]bool{
		"<c><v>4000123412341230</v></c>":       true,
		"<c><v>-4.00012341234123E+18</v></c>":  true,
		"<c><v>1.2345678901234568e+18</v></c>": true,
		`<c s="3"><v>4000123412341230</v></c>`: true,
		"4.00012E+15":                          true,
		"4000123412341230":                     false, // text keeps its digits
		"<c><v>4000123412341234</v></c>":       false, // the program that wrote this number kept all its digits
		"<c><v>400012341234120</v></c>":        false,
	} {
		assert.Equal(t, warns, strings.Contains(readSheet(t, xy("1", "2"), "", "a|"+cell).messages, "15 digits"), cell)
		assert.NotContains(t, readSheet(t, xy("1", "2"), "", "a|b|"+cell).messages, "15 digits", cell)
	}
}

func FuzzWorkbook(f *testing.F) {
	f.Add(sheet("A2:B3", "user|device", `<c r="A2" t="s"><v>2</v></c>|<c s="1"><v>4.5</v></c>`, `<c t="e"/>|<c s="1" t="d"><v>2024-03-01</v></c>`), `dd.mm;[Red]0.0 ?/?;"x"@`, false)
	f.Fuzz(func(t *testing.T, content, format string, matrix bool) {
		styles := `<styleSheet><numFmts><numFmt numFmtId="5" formatCode='` + format + `'/></numFmts><cellXfs><xf/><xf numFmtId="5"/></cellXfs></styleSheet>`
		o := xy("1", "2")
		if matrix {
			o = Options{Options: mapping.Options{Layout: mapping.Matrix}}
		}
		read(t, parts{sheetPart: content, stylesPart: styles}.zipped(t), o)
	})
}

func TestPlaceholderResultsOfFormulasAreMissingValues(t *testing.T) {
	const zero = "<c><f>LOWER(A1)</f><v>0</v></c>"
	rows := sheet("", "user|key", "a|"+zero, `b|<c><f t="array" ref="B3:B4">X</f><v>0</v></c>`, "c|<c><v>0</v></c>",
		"d|<c><v>0</v></c>", "e|<c><f>3+4</f><v>7</v></c>", `f|<c t="str"><f>A1</f></c>`)
	for _, p := range []parts{
		{sheetPart: rows, indexPart: `<workbook><sheets><sheet name="One" r:id="a"/></sheets><calcPr fullCalcOnLoad="1"/></workbook>`},
		{sheetPart: strings.Replace(rows, "</sheetData>", `</sheetData><sheetCalcPr fullCalcOnLoad="true"/>`, 1)},
	} {
		got := read(t, p.zipped(t), xy("user", "key"))
		assert.Equal(t, []tuple{{"d", "0"}, {"e", "7"}}, got.tuples)
		assert.Contains(t, got.messages, "never calculated (rows 2, 3, 4, 7)")
	}
	assert.Equal(t, []tuple{{"a", "0"}}, readSheet(t, xy("user", "key"), "", "user|key", "a|"+zero).tuples, "a calculated zero is a value")
	assert.Empty(t, readSheet(t, xy("user", "key"), "", "user|key", "a|<c><f>A1</f></c>").tuples)
}

// formatted returns a workbook whose second column has these stored numbers in one format.
func formatted(t *testing.T, since1904 bool, code string, numbers ...string) string {
	rows := make([]string, len(numbers))
	for i, number := range numbers {
		rows[i] = `a|<c s="1"><v>` + number + "</v></c>"
	}
	return parts{
		sheetPart:  sheet("", rows...),
		indexPart:  fmt.Sprintf(`<workbook><workbookPr date1904="%t"/><sheets><sheet name="One" r:id="a"/></sheets></workbook>`, since1904),
		stylesPart: `<styleSheet><numFmts><numFmt numFmtId="164" formatCode="` + code + `"/></numFmts><cellXfs><xf/><xf numFmtId="164"/></cellXfs></styleSheet>`,
	}.zipped(t)
}

func TestDurationsDoNotDependOnTheDateSystem(t *testing.T) {
	for _, c := range [][3]string{
		{"[h]:mm:ss", "2.25", "54:00:00"}, {"[h]:mm", "100.5", "2412:00"}, {"[h]:mm", "0.25", "6:00"}, {"[h]:mm", "-1.25", "-30:00"},
		{"[mm]:ss", "1.25", "1800:00"}, {"[s]", "1.5", "129600"}, {"h:mm", "0.75", "18:00"},
	} {
		for _, since1904 := range []bool{false, true} {
			assert.Equal(t, []tuple{{"a", c[2]}}, read(t, formatted(t, since1904, c[0], c[1]), Options{NoHeader: true}).tuples, "%v %t", c, since1904)
		}
	}
}

func TestTimeStepsReadTheStoredTimeOfADateCell(t *testing.T) {
	o := Options{Options: mapping.Options{X: "1", Y: []string{"2"}, Cleans: []string{"2=minute"}}, NoHeader: true}
	for _, code := range []string{"yyyy-mm-dd", "m/d/yy h:mm", "d mmm", "h:mm AM/PM"} {
		want := []tuple{{"a", "2025-03-04T01:00"}, {"a", "2025-03-04T18:00"}}
		assert.Equal(t, want, read(t, formatted(t, false, code, "45720.041666666664", "45720.75"), o).tuples, code)
		assert.Equal(t, want, read(t, formatted(t, true, code, "44258.041666666664", "44258.75"), o).tuples, code)
	}
}
