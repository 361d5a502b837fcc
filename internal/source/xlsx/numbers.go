package xlsx

import (
	"errors"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/xuri/excelize/v2"

	"github.com/costar-db/costar/internal/clean"
)

const (
	// Excel keeps 15 digits of a number, and shows zeros for the rest.
	keptDigits = 15
	// maxFormats limits the number of formats in a workbook. It is many times what Excel
	// allows.
	maxFormats     = 4096
	maxFormatBytes = 1024

	// A date is stored as a serial number, which counts days. Most workbooks count from
	// 1900. Some count from 1904, and their serial numbers are smaller by this number of
	// days.
	daysFrom1900To1904 = 1462
	maxSerial          = 2958466 // the day after 9999-12-31
	millisecondsPerDay = 24 * 60 * 60 * 1000
)

// serialEpoch is day 0 of the 1900 system, for dates from March 1900 on.
var serialEpoch = time.Date(1899, 12, 30, 0, 0, 0, 0, time.UTC)

// formats holds a workbook's number formats, and turns stored numbers into text.
type formats struct {
	since1904 bool
	byID      map[int]*format // without the general format, whose id is 0
	idOfStyle []int           // the id of each cell style's format

	// scratch is a workbook in memory with one cell for each format, because excelize
	// can apply a format only to a cell. It uses the 1900 system.
	scratch      *excelize.File
	scratchCells int
}

// readSection reads one section of the style sheet.
func (f *formats) readSection(p *part, section element) {
	if f.byID == nil {
		f.byID = builtInFormats()
	}
	for e := range p.children() {
		p.resetBudget()
		switch {
		case section.is("numFmts"):
			id, code := p.number(e.attribute("numFmtId"), 0), e.attribute("formatCode")
			switch {
			case len(f.byID) > maxFormats || len(code) > maxFormatBytes:
				p.failf("its number formats are too many or too long")
			case code == "" || strings.EqualFold(code, "General"):
				delete(f.byID, id)
			default:
				f.byID[id] = parseFormat(code)
			}
		case section.is("cellXfs"):
			f.idOfStyle = append(f.idOfStyle, p.number(e.attribute("numFmtId"), 0))
		}
	}
}

// ofStyle returns the format of a cell style, or nil for the general format.
func (f *formats) ofStyle(style int) *format {
	if style >= len(f.idOfStyle) {
		return nil
	}
	return f.byID[f.idOfStyle[style]]
}

// amount matches one number with any signs or units around it.
var amount = regexp.MustCompile(`^\D*[\d,]*\.?\d+(E[+-]\d+)?\D*$`)

// numberCell returns the cell for a stored number. Its text is what Excel shows, which
// keeps dates and codes such as 007 or INV-00042. An amount is the exception, and is
// returned as stored: its format may round it, and 1.2E+11 would stand for many ids.
func (f *formats) numberCell(stored string, style int) Cell {
	value, err := strconv.ParseFloat(stored, 64)
	if err != nil {
		return Cell{Text: stored}
	}
	cell := Cell{Text: stored}
	// A whole number keeps its stored digits, since it may have more than a float64 holds.
	isWhole := clean.IsDigits(strings.TrimPrefix(stored, "-"))
	if !isWhole {
		cell.Text = formatFloat(value)
	}
	if math.Abs(value) >= 1e15 && (!isWhole || len(strings.Trim(stored, "-0")) <= keptDigits) {
		cell.Flaw = Rounded
	}
	format := f.ofStyle(style)
	if format == nil {
		return cell
	}

	var shown string
	switch format.kind {
	case dateFormat:
		shown, cell.Time = f.showDate(value, format)
	case durationFormat:
		shown = f.show(formatFloat(math.Abs(value)), format)
		if value < 0 && shown != "" {
			shown = "-" + shown
		}
	default:
		shown = f.show(cell.Text, format)
		isPadded := strings.TrimLeft(shown, "0") == strings.TrimLeft(cell.Text, "0")
		isExactCode := format.kind == codeFormat && strings.Contains(shown, strings.TrimPrefix(cell.Text, "-"))
		if !isPadded && !isExactCode && amount.MatchString(shown) {
			shown = ""
		}
	}
	if shown != "" {
		cell.Text = shown
	}
	return cell
}

func formatFloat(value float64) string { return strconv.FormatFloat(value, 'f', -1, 64) }

// showDate returns the text of a date cell, and the exact time that it stores. That time
// is zero if the cell has only a time of day.
func (f *formats) showDate(serial float64, format *format) (shown string, exact time.Time) {
	hasDate := serial >= 1
	if f.since1904 && serial >= 0 {
		serial += daysFrom1900To1904
	}
	shown = f.show(formatFloat(serial), format)
	if !hasDate || serial >= maxSerial {
		return shown, time.Time{}
	}
	// Excel counts a 29 February 1900, which did not exist, as day 60.
	if serial < 60 {
		serial++
	}
	return shown, time.UnixMilli(serialEpoch.UnixMilli() + int64(math.Round(serial*millisecondsPerDay))).UTC()
}

// isoDateCell returns the cell for a date that is stored as ISO 8601 text.
func (f *formats) isoDateCell(stored string, style int) Cell {
	if format := f.ofStyle(style); format == nil || format.kind != dateFormat && format.kind != durationFormat {
		return Cell{Text: stored}
	}
	for _, layout := range []string{"2006-01-02T15:04:05", time.DateTime, time.DateOnly, "20060102T150405"} {
		if t, err := time.Parse(layout, strings.TrimSuffix(stored, "Z")); err == nil {
			serial := float64(t.UnixMilli()-serialEpoch.UnixMilli()) / millisecondsPerDay
			if f.since1904 {
				serial -= daysFrom1900To1904
			}
			return f.numberCell(formatFloat(serial), style)
		}
	}
	return Cell{Text: stored}
}

// textCell returns the cell for a text. A number that is stored as text gets the prefix
// and suffix of a format such as "INV-"@. Other text does not, since the header has the
// format of its column too.
func (f *formats) textCell(text string, style int) Cell {
	if format := f.ofStyle(style); format != nil && clean.IsDigits(text) {
		text = format.textPrefix + text + format.textSuffix
	}
	return Cell{Text: text}
}

// show applies a format to a number, and returns "" if it cannot.
func (f *formats) show(number string, format *format) string {
	if number != format.lastStored {
		format.lastStored, format.lastShown = number, f.render(number, format)
	}
	return format.lastShown
}

// render writes the number into the format's scratch cell, and reads back what it shows.
func (f *formats) render(number string, format *format) string {
	const sheet = "Sheet1"
	defer func() {
		// After a panic excelize may still hold a lock, so the scratch workbook is replaced.
		if recover() != nil {
			f.scratch, format.code, format.id = nil, "", 0
		}
	}()
	if f.scratch == nil {
		f.scratch, f.scratchCells = excelize.NewFile(), 0
		for _, other := range f.byID {
			other.scratchCell = ""
		}
	}
	if format.scratchCell == "" {
		style := &excelize.Style{NumFmt: format.id}
		if format.code != "" {
			style = &excelize.Style{CustomNumFmt: &format.code}
		}
		f.scratchCells++
		format.scratchCell = "A" + strconv.Itoa(f.scratchCells)
		id, err := f.scratch.NewStyle(style)
		if err != nil || f.scratch.SetCellStyle(sheet, format.scratchCell, format.scratchCell, id) != nil {
			return ""
		}
	}
	setErr := f.scratch.SetCellDefault(sheet, format.scratchCell, number)
	shown, err := f.scratch.GetCellValue(sheet, format.scratchCell)
	if errors.Join(setErr, err) != nil {
		return ""
	}
	return shown
}
