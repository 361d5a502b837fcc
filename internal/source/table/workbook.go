package table

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/costar-db/costar/internal/source/notes"
	"github.com/costar-db/costar/internal/source/xlsx"
)

// workbook is the source for one sheet of an Excel file.
type workbook struct {
	whole *randomAccessFile
	file  *xlsx.Workbook
	rows  *xlsx.Rows
}

func (r *Reader) openWorkbook(src io.Reader, in input) error {
	whole, err := openRandomAccess(src, in)
	if err != nil {
		return err
	}
	w := &workbook{whole: whole}
	r.source, r.traits = w, traits{unit: "row"}
	r.charset.Store(isUTF8)
	w.file, err = xlsx.Open(whole, whole.size)
	if err != nil {
		return err
	}
	sheet, err := w.chooseSheet(r.options.Sheet)
	if err != nil {
		return err
	}
	if r.options.Sheet == "" {
		r.summary.assume("The table is on the sheet %s (change with --sheet).", quote(sheet.Name))
	}
	w.rows, err = w.file.Rows(sheet)
	return err
}

// chooseSheet returns the sheet that --sheet names. Without that flag, it returns the only
// visible sheet that has a table, or the first sheet if there is no such sheet.
func (w *workbook) chooseSheet(wanted string) (xlsx.Sheet, error) {
	sheets := w.file.Sheets
	if wanted != "" {
		if i := slices.IndexFunc(sheets, func(s xlsx.Sheet) bool { return foldName(s.Name) == foldName(wanted) }); i >= 0 {
			return sheets[i], nil
		}
		if n, err := strconv.Atoi(wanted); err == nil && 1 <= n && n <= len(sheets) {
			return sheets[n-1], nil
		}
		return xlsx.Sheet{}, fmt.Errorf("--sheet: there is no sheet %s; the workbook has %s", quote(wanted), quoteSheets(sheets))
	}
	var tables []xlsx.Sheet
	for _, sheet := range sheets {
		shows, err := w.showsTable(sheet)
		if err != nil {
			return sheet, err // The damaged sheet may be the one with the table.
		} else if shows {
			tables = append(tables, sheet)
		}
	}
	if len(tables) > 1 {
		return xlsx.Sheet{}, fmt.Errorf("the workbook has tables on the sheets %s; choose one with --sheet", quoteSheets(tables))
	}
	if len(tables) == 0 {
		return sheets[0], nil
	}
	return tables[0], nil
}

func quoteSheets(sheets []xlsx.Sheet) string {
	names := make([]string, len(sheets))
	for i, sheet := range sheets {
		names[i] = sheet.Name
	}
	return quoteAll(names)
}

// showsTable reports whether a sheet is visible and has a row of several values.
func (w *workbook) showsTable(sheet xlsx.Sheet) (bool, error) {
	if sheet.Hidden {
		return false, nil
	}
	rows := w.file.Peek(sheet)
	defer rows.Close()
	for range sampleRows {
		cells, _, err := rows.Next(nil)
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil || len(cells) > 1 {
			return err == nil, err
		}
	}
	return false, nil
}

func (w *workbook) next(into *row) (err error) {
	into.sheetCells, into.line, err = w.rows.Next(into.sheetCells)
	if err != nil {
		return err
	}
	for _, cell := range into.sheetCells {
		into.set(cell.Column, strings.Trim(cell.Text, blanks))
		into.setTime(cell.Column, cell.Time)
	}
	return nil
}

// settleSheetCells notes the flaws of the cells in use, and copies a merged cell's value
// into the used columns that it covers. This must wait until the layout is known, or a
// merged title would look like a header.
func (c *converter) settleSheetCells(row *row) {
	used := c.layout.used
	var noted [xlsx.Rounded + 1]bool
	for _, cell := range row.sheetCells {
		inUse := used == nil || slices.Contains(used, cell.Column)
		for i, column := range used {
			// A merged cell that covers both the member and a key is a heading, not a value.
			isHeading := cell.Column == used[0] || i == 0 && slices.Contains(used, cell.Column)
			if cell.Column < column && column <= cell.Column+cell.MergedColumns && !isHeading {
				inUse = true
				if cell.Flaw != xlsx.Failed {
					row.set(column, row.cell(cell.Column))
					row.setTime(column, cell.Time)
				}
			}
		}
		if cell.Flaw == xlsx.NoFlaw && isRounded(cell.Text) {
			cell.Flaw = xlsx.Rounded
		}
		if cell.Flaw == xlsx.Failed {
			row.cells[cell.Column] = ""
		}
		if !inUse || noted[cell.Flaw] {
			continue
		}
		noted[cell.Flaw] = true
		switch cell.Flaw {
		case xlsx.Failed:
			c.batch.Notes.AddDetail(notes.ErrorValue, row.line, strings.Trim(quote(cell.Text), `"`))
		case xlsx.Uncalculated:
			c.note(row, notes.Uncalculated)
		case xlsx.Rounded:
			c.batch.Notes.AddDetail(notes.LongNumber, row.line, quote(cell.Text))
		}
	}
}

func (w *workbook) Close() error {
	err := w.whole.Close()
	if w.rows != nil {
		err = errors.Join(err, w.rows.Close())
	}
	if w.file != nil {
		err = errors.Join(err, w.file.Close())
	}
	w.rows, w.file = nil, nil
	return err
}
