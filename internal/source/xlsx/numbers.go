package xlsx

import (
	"errors"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/xuri/excelize/v2"
	"github.com/xuri/nfp"
)

const (
	// Excel keeps 15 digits of a number, and shows zeros for the rest.
	keptDigits = 15
	// maxFormats is many times what Excel allows.
	maxFormats     = 4096
	maxFormatBytes = 1024
)

// formats turn stored numbers into text.
type formats struct {
	since1904 bool
	byID      map[int]*format // 0, the general format, is absent
	ofStyle   []int           // ids

	// canvas has one cell for each format, since excelize formats nothing but cells.
	canvas *excelize.File
	cells  int
}

type format struct {
	id     int
	code   string // "" for one that excelize knows by its id
	isDate bool

	cell          string // on the canvas
	stored, shown string // the last value, which the next row often repeats
}

// take reads a section of the style sheet.
func (f *formats) take(p *part, section element) {
	if f.byID == nil {
		f.byID = builtInFormats()
	}
	for e := range p.children() {
		switch p.renew(); {
		case section.is("numFmts"):
			id, code := p.number(e.attribute("numFmtId"), 0), e.attribute("formatCode")
			if len(f.byID) > maxFormats || len(code) > maxFormatBytes {
				p.failf("its number formats are too many or too long")
			} else if delete(f.byID, id); code != "" && !strings.EqualFold(code, "General") {
				f.byID[id] = &format{code: code, isDate: showsDate(code)}
			}
		case section.is("cellXfs"):
			f.ofStyle = append(f.ofStyle, p.number(e.attribute("numFmtId"), 0))
		}
	}
}

// builtInFormats returns those that a workbook need not spell out, but for amounts.
// Where they depend on the reader's country, a date is written year first.
func builtInFormats() map[int]*format {
	byID := map[int]*format{12: {id: 12}, 13: {id: 13}}
	for code, ids := range map[string][]int{
		"":                 {15, 16, 17, 18, 19, 20, 21, 45, 46, 47},
		"yyyy-mm-dd":       {14, 27, 28, 29, 30, 31, 36, 50, 51, 52, 53, 54, 55, 56, 57, 58, 71, 72, 73, 74, 81},
		"yyyy-mm-dd hh:mm": {22, 77},
		"hh:mm":            {32, 34, 75},
		"hh:mm:ss":         {33, 35, 76, 78, 79, 80},
	} {
		for _, id := range ids {
			byID[id] = &format{id: id, code: code, isDate: true}
		}
	}
	return byID
}

// showsDate reports whether a format shows positive numbers as a date or a time.
func showsDate(code string) (isDate bool) {
	defer func() { _ = recover() }() // what the parser panics at is no date
	parser := nfp.NumberFormatParser()
	for _, token := range parser.Parse(code)[0].Items {
		isDate = isDate || token.TType == nfp.TokenTypeDateTimes || token.TType == nfp.TokenTypeElapsedDateTimes
	}
	return isDate
}

func (f *formats) of(style int) *format {
	if style >= len(f.ofStyle) {
		return nil
	}
	return f.byID[f.ofStyle[style]]
}

// amount matches one number with any signs or units around it.
var amount = regexp.MustCompile(`^\D*[\d,]*\.?\d+(E[+-]\d+)?\D*$`)

// number gives what a cell shows, which keeps dates and padded codes such as 007. But
// an amount is given as it is stored, since its format may round it, and 1.2E+11 would
// stand for many different ids.
func (f *formats) number(stored string, style int) Cell {
	value, err := strconv.ParseFloat(stored, 64)
	if err != nil {
		return Cell{Text: stored}
	}
	cell := Cell{Text: stored}
	isWhole := strings.Trim(strings.TrimPrefix(stored, "-"), "0123456789") == "" // and may have more digits than a float64
	if !isWhole {
		cell.Text = strconv.FormatFloat(value, 'f', -1, 64)
	}
	if math.Abs(value) >= 1e15 && (!isWhole || len(strings.Trim(stored, "-0")) <= keptDigits) {
		cell.Flaw = Rounded
	}
	if format := f.of(style); format != nil {
		shown := f.show(cell.Text, format)
		isPadded := strings.TrimLeft(shown, "0") == strings.TrimLeft(cell.Text, "0")
		if shown != "" && (format.isDate || isPadded || !amount.MatchString(shown)) {
			cell.Text = shown
		}
	}
	return cell
}

// date is number for a cell that stores its date as in ISO 8601.
func (f *formats) date(stored string, style int) Cell {
	epoch := time.Date(1899, 12, 30, 0, 0, 0, 0, time.UTC)
	if f.since1904 {
		epoch = time.Date(1904, 1, 1, 0, 0, 0, 0, time.UTC)
	}
	if format := f.of(style); format != nil && format.isDate {
		for _, layout := range []string{"2006-01-02T15:04:05", time.DateTime, time.DateOnly, "20060102T150405"} {
			if t, err := time.Parse(layout, strings.TrimSuffix(stored, "Z")); err == nil {
				days := float64(t.UnixMilli()-epoch.UnixMilli()) / float64(24*time.Hour/time.Millisecond)
				return f.number(strconv.FormatFloat(days, 'f', -1, 64), style)
			}
		}
	}
	return Cell{Text: stored}
}

// show applies a format to a number, and returns "" if it cannot.
func (f *formats) show(stored string, format *format) string {
	if stored != format.stored {
		format.stored, format.shown = stored, f.draw(stored, format)
	}
	return format.shown
}

func (f *formats) draw(stored string, format *format) string {
	const sheet = "Sheet1"
	defer func() {
		if recover() != nil { // excelize may have left a lock held
			f.canvas, format.code, format.id = nil, "", 0
		}
	}()
	if f.canvas == nil {
		f.canvas, f.cells = excelize.NewFile(), 0
		_ = f.canvas.SetWorkbookProps(&excelize.WorkbookPropsOptions{Date1904: &f.since1904}) // a new file takes it
		for _, other := range f.byID {
			other.cell = ""
		}
	}
	if format.cell == "" {
		style := &excelize.Style{NumFmt: format.id}
		if format.code != "" {
			style = &excelize.Style{CustomNumFmt: &format.code}
		}
		f.cells++
		format.cell = "A" + strconv.Itoa(f.cells)
		if id, err := f.canvas.NewStyle(style); err != nil || f.canvas.SetCellStyle(sheet, format.cell, format.cell, id) != nil {
			return ""
		}
	}
	setErr := f.canvas.SetCellDefault(sheet, format.cell, stored)
	shown, err := f.canvas.GetCellValue(sheet, format.cell)
	if errors.Join(setErr, err) != nil {
		return ""
	}
	return shown
}
