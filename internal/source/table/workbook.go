package table

import (
	"archive/zip"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/xuri/excelize/v2"
)

// workbook reads one sheet of an Excel file. A zip archive cannot be read from
// its start, so the file is copied to a temporary folder, to which excelize also
// unpacks large sheets.
type workbook struct {
	folder        string
	file          *excelize.File
	shown, stored *excelize.Rows // the same rows, with and without number formats
	line          int
}

func (r *Reader) openWorkbook(in input) error {
	w := &workbook{}
	sheet, err := w.open(in, r.options.Sheet)
	if err != nil {
		w.Close()
		return err
	}
	if r.options.Sheet == "" {
		r.summary.assume("The table is on the sheet %s (change with --sheet).", quote(sheet))
	}
	r.source, r.traits = w, traits{unit: "row"}
	r.charset.Store(isUTF8)
	return nil
}

func (w *workbook) open(in input, wanted string) (sheet string, err error) {
	path, err := w.spool(in.reader())
	if err != nil {
		return "", fmt.Errorf("copy the workbook to a temporary folder: %w", err)
	}
	if isOtherArchive(path) {
		return "", errors.New("the file is a zip archive, but no Excel workbook; unpack it, or save it as .xlsx or CSV")
	}
	w.file, err = excelize.OpenFile(path, excelize.Options{TmpDir: w.folder, ShortDatePattern: "yyyy-mm-dd"})
	if err != nil {
		return "", fmt.Errorf("the file is not a sound Excel workbook: %s", quote(err.Error()))
	}
	if sheet, err = w.chooseSheet(wanted); err != nil {
		return "", err
	}
	if w.shown, err = w.file.Rows(sheet); err == nil {
		w.stored, err = w.file.Rows(sheet)
	}
	if err != nil {
		return "", fmt.Errorf("cannot read the sheet %s: %s", quote(sheet), quote(err.Error()))
	}
	return sheet, nil
}

func (w *workbook) spool(src io.Reader) (path string, err error) {
	if w.folder, err = os.MkdirTemp("", "costar-workbook-"); err != nil {
		return "", err
	}
	file, err := os.CreateTemp(w.folder, "*.xlsx")
	if err != nil {
		return "", err
	}
	_, err = io.Copy(file, src)
	return file.Name(), errors.Join(err, file.Close())
}

// isOtherArchive recognizes zipped CSV, OpenDocument and binary workbooks.
func isOtherArchive(path string) bool {
	archive, err := zip.OpenReader(path)
	if err != nil {
		return false
	}
	defer archive.Close()
	return !slices.ContainsFunc(archive.File, func(f *zip.File) bool {
		name := strings.ToLower(f.Name)
		return strings.Contains(name, "workbook") && strings.HasSuffix(name, ".xml")
	})
}

func (w *workbook) chooseSheet(wanted string) (string, error) {
	sheets := w.file.GetSheetList()
	if len(sheets) == 0 {
		return "", errors.New("the workbook has no sheets")
	}
	if wanted != "" {
		if i := slices.IndexFunc(sheets, func(name string) bool { return fold(name) == fold(wanted) }); i >= 0 {
			return sheets[i], nil
		}
		if n, err := strconv.Atoi(wanted); err == nil && 1 <= n && n <= len(sheets) {
			return sheets[n-1], nil
		}
		return "", fmt.Errorf("--sheet: there is no sheet %s; the workbook has %s", quote(wanted), quoteAll(sheets))
	}
	tables := slices.DeleteFunc(slices.Clone(sheets), func(name string) bool { return !w.showsTable(name) })
	switch len(tables) {
	case 0:
		return sheets[0], nil
	case 1:
		return tables[0], nil
	}
	return "", fmt.Errorf("the workbook has tables on the sheets %s; choose one with --sheet", quoteAll(tables))
}

// showsTable reports whether a sheet is visible and has a row of several values.
func (w *workbook) showsTable(sheet string) bool {
	if visible, err := w.file.GetSheetVisible(sheet); err != nil || !visible {
		return false
	}
	rows, err := w.file.Rows(sheet)
	if err != nil {
		return false
	}
	defer rows.Close()
	for n := 0; n < sampleRows && rows.Next(); n++ {
		if cells, _ := rows.Columns(); (&row{cells: cells}).filled() > 1 {
			return true
		}
	}
	return false
}

func (w *workbook) next(into *row) error {
	if !w.shown.Next() || !w.stored.Next() {
		if err := w.shown.Error(); err != nil {
			return fmt.Errorf("row %d: the sheet is damaged: %w", w.line+1, err)
		}
		return io.EOF
	}
	w.line++
	shown, shownErr := w.shown.Columns()
	stored, storedErr := w.stored.Columns(excelize.Options{RawCellValue: true})
	if err := errors.Join(shownErr, storedErr); err != nil {
		return fmt.Errorf("row %d: the sheet is damaged: %s", w.line, quote(err.Error()))
	}
	into.line = w.line
	formatted := row{cells: shown}
	for i, value := range stored {
		into.cells = append(into.cells, strings.Trim(cellText(formatted.cell(i), value), blanks))
	}
	return nil
}

var (
	// amount matches one number with any signs or units around it.
	amount    = regexp.MustCompile(`^\D*[\d,]*\.?\d+(E[+-]\d+)?\D*$`)
	monthName = regexp.MustCompile(`Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec`)
)

// cellText returns what a cell shows, which keeps dates and padded codes such as
// 007. But an amount is given as it is stored, since its format may round it, and
// 1.2E+11 would stand for many different ids.
func cellText(shown, stored string) string {
	if shown == stored {
		return shown
	}
	number, err := strconv.ParseFloat(stored, 64)
	if err != nil {
		return stored
	}
	isPadded := strings.TrimLeft(shown, "0") == strings.TrimLeft(stored, "0")
	switch {
	case shown != "" && (isPadded || !amount.MatchString(shown) || showsDate(shown, number)):
		return shown
	case isDigits(strings.TrimPrefix(stored, "-")):
		return stored // may have more digits than a float64
	}
	return strconv.FormatFloat(number, 'f', -1, 64)
}

// showsDate recognizes the dates that look like an amount: Mar-24 and 20240301.
func showsDate(shown string, serial float64) bool {
	date, err := excelize.ExcelDateToTime(serial, false)
	year := strconv.Itoa(date.Year())
	return monthName.MatchString(shown) || err == nil && isDigits(shown) && (strings.HasPrefix(shown, year) || strings.HasSuffix(shown, year))
}

func isDigits(text string) bool { return strings.Trim(text, "0123456789") == "" }

func (w *workbook) Close() error {
	var errs []error
	for _, rows := range []*excelize.Rows{w.shown, w.stored} {
		if rows != nil {
			errs = append(errs, rows.Close())
		}
	}
	if w.file != nil {
		errs = append(errs, w.file.Close())
	}
	errs = append(errs, os.RemoveAll(w.folder))
	*w = workbook{}
	return errors.Join(errs...)
}
