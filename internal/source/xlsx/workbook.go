// Package xlsx reads the sheets of Excel workbooks as rows of text.
//
// Number formats are excelize's to apply. The XML is walked here, because its row
// iterator passes over damage in silence, and tells neither a cell's type nor its format.
package xlsx

import (
	"archive/zip"
	"errors"
	"fmt"
	"io"
	"path"
	"strings"

	"github.com/costar-db/costar/internal/source/notes"
)

// Workbooks shrink to about a tenth. One that has shrunk far more only repeats itself.
const (
	freeBytes = 32 << 20
	maxRatio  = 250
)

var (
	errOtherArchive = errors.New("the file is a zip archive, but no Excel workbook; unpack it, or save it as .xlsx or CSV")
	errEndless      = fmt.Errorf("the workbook unpacks to more than %d times its size, as one without end would; if it is sound, save it as CSV", maxRatio)
)

// A Workbook is an open file. It must be closed.
type Workbook struct {
	// Sheets are in the order of their tabs. There is at least one.
	Sheets []Sheet

	files   map[string]*zip.File // by their names in lower case
	texts   sharedTexts
	formats formats
	// needsCalculation says that the workbook asks Excel to calculate all formulas when it
	// is opened. Libraries that cannot calculate ask for that, and store 0 as each result.
	needsCalculation bool
}

// A Sheet is one tab of a workbook.
type Sheet struct {
	Name   string
	Hidden bool
	link
}

// A link leads from one part to another.
type link struct{ kind, target string }

// Open reads all of a workbook but its sheets.
func Open(src io.ReaderAt, size int64) (*Workbook, error) {
	archive, err := zip.NewReader(src, size)
	if err != nil && !errors.Is(err, zip.ErrInsecurePath) {
		return nil, fmt.Errorf("the file is not a sound Excel workbook, and may be cut off: %w", err)
	}
	w := &Workbook{files: map[string]*zip.File{}}
	room := uint64(freeBytes + maxRatio*size)
	for _, file := range archive.File {
		if file.UncompressedSize64 > room {
			return nil, errEndless
		}
		room -= file.UncompressedSize64
		w.files[partName(file.Name)] = file
	}
	if err := w.readIndex(); err != nil {
		w.Close()
		return nil, err
	}
	return w, nil
}

func partName(name string) string {
	return strings.ToLower(strings.TrimPrefix(strings.ReplaceAll(name, `\`, "/"), "/"))
}

func (w *Workbook) open(name, root string) *part {
	file := w.files[name]
	if file == nil {
		return &part{Closer: io.NopCloser(nil), err: errors.New("it is missing")}
	}
	return openPart(file, root)
}

// read hands the elements in a part's root to take.
func (w *Workbook) read(name, root string, take func(*part, element)) error {
	p := w.open(name, root)
	for e := range p.children() {
		take(p, e)
	}
	if err := p.finish(); err != nil {
		return fmt.Errorf("the workbook is damaged in its part %s: %w", notes.Quote(name), err)
	}
	return nil
}

// linksOf returns a part's links by their ids. Those of "" are the archive's own.
func (w *Workbook) linksOf(name string) (map[string]link, error) {
	folder, base := path.Split(name)
	links := map[string]link{}
	return links, w.read(folder+"_rels/"+base+".rels", "Relationships", func(_ *part, e element) {
		target := strings.ReplaceAll(e.attribute("Target"), `\`, "/")
		if !path.IsAbs(target) {
			target = path.Join(folder, target)
		}
		links[e.attribute("Id")] = link{path.Base(e.attribute("Type")), partName(target)}
	})
}

// find returns the part that a kind of link leads to, or else the one in its usual
// place, or "".
func (w *Workbook) find(links map[string]link, kind, usual string) string {
	for _, l := range links {
		if l.kind == kind && w.files[l.target] != nil {
			return l.target
		}
	}
	if w.files[usual] == nil {
		return ""
	}
	return usual
}

func (w *Workbook) readIndex() error {
	links, _ := w.linksOf("") // without them, the usual place will do
	name := w.find(links, "officeDocument", "xl/workbook.xml")
	if base := path.Base(name); !strings.Contains(base, "workbook") || path.Ext(base) != ".xml" {
		return errOtherArchive
	}
	links, err := w.linksOf(name)
	if err != nil {
		return err
	}
	err = w.read(name, "workbook", func(p *part, e element) {
		if e.is("workbookPr") && isTrue(e.attribute("date1904")) {
			w.formats.since1904 = true
		}
		if e.is("calcPr") && isTrue(e.attribute("fullCalcOnLoad")) {
			w.needsCalculation = true
		}
		for sheet := range p.children() {
			if state := sheet.attribute("state"); e.is("sheets") {
				w.Sheets = append(w.Sheets, Sheet{sheet.attribute("name"), state != "" && state != "visible", links[sheet.attribute("id")]})
			}
		}
	})
	if err == nil && len(w.Sheets) == 0 {
		err = errors.New("the workbook has no sheets")
	}
	if name := w.find(links, "styles", "xl/styles.xml"); err == nil && name != "" {
		err = w.read(name, "styleSheet", w.formats.readSection)
	}
	if name := w.find(links, "sharedStrings", "xl/sharedstrings.xml"); err == nil && name != "" {
		err = errors.Join(w.read(name, "sst", w.texts.take), w.texts.err)
	}
	return err
}

// Close removes any temporary file.
func (w *Workbook) Close() error { return w.texts.close() }
