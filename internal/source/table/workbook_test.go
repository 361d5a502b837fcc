package table

import (
	"archive/zip"
	"bytes"
	"os"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/xuri/excelize/v2"
)

func fillSheet(t *testing.T, f *excelize.File, sheet string, rows ...[]any) {
	_, err := f.NewSheet(sheet)
	require.NoError(t, err)
	for i, cells := range rows {
		require.NoError(t, f.SetSheetRow(sheet, "B"+strconv.Itoa(i+1), &cells))
	}
}

func saved(t *testing.T, f *excelize.File) string {
	content, err := f.WriteToBuffer()
	require.NoError(t, err)
	return content.String()
}

func TestWorkbookIsReadLikeText(t *testing.T) {
	temp := t.TempDir()
	t.Setenv("TMPDIR", temp)
	f := excelize.NewFile()
	fillSheet(t, f, "Sheet1", []any{"Only a cover"})
	fillSheet(t, f, "Logins", []any{"Logins in March"}, nil, []any{"User ", "Device"},
		[]any{"alice", "dev-1"}, []any{" René ", "dev-2"}, nil, []any{"nobody"}, []any{"007", "dev-1"}, []any{"Smith, Bob", "dev-2"})

	for _, content := range []string{saved(t, f), gzipped(t, saved(t, f))} {
		for _, o := range []Options{{}, xy("user", "device"), {SkipLines: 3, Sheet: "2"}} {
			got := read(t, content, o)
			require.NoError(t, got.err)
			assert.Equal(t, loginTuples, got.tuples)
			assert.Contains(t, got.messages, "without a key (row 7)")
		}
	}

	fillSheet(t, f, "Orders", []any{1, 2})
	assert.ErrorContains(t, read(t, saved(t, f), Options{}).err, `"Logins", "Orders"; choose one with --sheet`)
	assert.ErrorContains(t, read(t, saved(t, f), Options{Sheet: "Sales"}).err, `no sheet "Sales"`)
	assert.Equal(t, []tuple{{"1", "2"}}, read(t, saved(t, f), Options{Sheet: "orders"}).tuples)

	left, err := os.ReadDir(temp)
	require.NoError(t, err)
	assert.Empty(t, left)
}

func TestNumberFormatsNeverMakeValuesEqual(t *testing.T) {
	for _, c := range []struct {
		value        any
		format, want string
	}{
		{7, "000", "007"},
		{123456789012345, "General", "123456789012345"},
		{int64(1234567890123456789), "General", "1234567890123456789"},
		{123456789012, "0.00E+00", "123456789012"},
		{1234567, "#,##0", "1234567"},
		{1234567, `#,##0,"K"`, "1234567"},
		{1.234, "0.0", "1.234"},
		{1.234, `0.0 "kg"`, "1.234"},
		{0.256, "0%", "0.256"},
		{5551234567, "000-000-0000", "555-123-4567"},
		{true, "General", "TRUE"},
		{"1.50", "General", "1.50"},
		{time.Date(2024, 3, 1, 0, 0, 0, 0, time.UTC), "yyyy-mm-dd", "2024-03-01"},
		{time.Date(2024, 3, 1, 0, 0, 0, 0, time.UTC), "yyyymmdd", "20240301"},
		{time.Date(2024, 3, 1, 0, 0, 0, 0, time.UTC), "d mmm yyyy", "1 Mar 2024"},
		{45352.75, "yymmdd", "240301"},
		{45352.75, "dd.mm", "01.03"},
		{45352.75, "ddmmyy;@", "010324"},
		{45352.75, "yyyy.mm", "2024.03"},
		{45352.75, "yy", "24"},
		{45352.75, "hhmm", "1800"},
		{45352.75, `[$-409]"day "d`, "day 1"},
		{1.5, "[h]", "36"},
		{1.25, `0.0 "days"`, "1.25"},
		{1.25, `[Red]0\d`, "1.25"},
		{2024.4, "0", "2024.4"},
		{17, `"ORD-"0000`, "ORD-0017"},
		{17, `\R0`, "R17"},
		{17, `"#"0`, "#17"},
		{17, `"No. "General`, "No. 17"},
		{17, `000"-B"`, "017-B"},
		{17, `[$-409]"ORD-"0`, "ORD-17"},
		{"17", `"ORD-"@`, "ORD-17"},
		{"name", `"ORD-"@`, "name"},
		{17.5, `"ORD-"0000`, "17.5"},
		{17, `0 "kg"`, "17"},
		{17, `"$"0`, "17"},
		{17, `[$kr-406] 0`, "17"},
		{17, `_(0_);\(0\)`, "17"},
	} {
		f := excelize.NewFile()
		fillSheet(t, f, "Sheet1", []any{"a", c.value})
		style, err := f.NewStyle(&excelize.Style{CustomNumFmt: &c.format})
		require.NoError(t, err)
		require.NoError(t, f.SetCellStyle("Sheet1", "C1", "C1", style))
		assert.Equal(t, []tuple{{"a", c.want}}, read(t, saved(t, f), Options{NoHeader: true}).tuples, c.format)
	}
}

func TestOtherZipArchivesAreRefused(t *testing.T) {
	var archive bytes.Buffer
	w := zip.NewWriter(&archive)
	_, err := w.Create("logins.csv")
	require.NoError(t, err)
	require.NoError(t, w.Close())
	assert.ErrorContains(t, read(t, archive.String(), Options{}).err, "zip archive, but no Excel workbook")
}
