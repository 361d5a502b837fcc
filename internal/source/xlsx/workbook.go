// Package xlsx reads the sheets of Excel workbooks as rows of text.
//
// A workbook is a zip archive of XML files, called parts. One part lists the sheets, one
// holds the number formats, one holds the strings that cells share, and each sheet is a
// part of its own. [Open] reads all but the sheets, and [Workbook.Rows] streams one sheet.
//
// The excelize library applies number formats. The XML is parsed here, because that
// library's row iterator skips damage silently, and reports neither a cell's type nor its
// format.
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

// These limits stop decompression bombs. Real workbooks compress at about 10:1. A workbook
// may decompress to freeBytes plus maxRatio times its size.
const (
	freeBytes = 32 << 20
	maxRatio  = 250
)

var (
	errOtherArchive     = errors.New("the file is a zip archive, but no Excel workbook; unpack it, or save it as .xlsx or CSV")
	errCompressionRatio = fmt.Errorf("the workbook's compression ratio exceeds %d:1, which may be a decompression bomb; if you trust the file, save it as CSV", maxRatio)
)

// A Workbook is an open file. It must be closed.
type Workbook struct {
	// Sheets are in the order of their tabs. There is at least one.
	Sheets []Sheet

	files   map[string]*zip.File // the archive's files, by partName
	texts   sharedTexts
	formats formats
	// needsCalculation is true if the workbook asks Excel to calculate all formulas when it
	// is opened. Libraries that cannot evaluate formulas set this option, and store 0 as
	// each result.
	needsCalculation bool
}

// A Sheet is one tab of a workbook.
type Sheet struct {
	Name   string
	Hidden bool
	link
}

// A link is a relationship from one part to another. Its kind is, for example,
// "worksheet".
type link struct{ kind, target string }

// Open reads everything in a workbook except for its sheets.
func Open(src io.ReaderAt, size int64) (*Workbook, error) {
	archive, err := zip.NewReader(src, size)
	if err != nil && !errors.Is(err, zip.ErrInsecurePath) {
		return nil, fmt.Errorf("the file is not a valid Excel workbook, and may be cut off: %w", err)
	}
	w := &Workbook{files: map[string]*zip.File{}}
	allowance := uint64(freeBytes + maxRatio*size)
	for _, file := range archive.File {
		if file.UncompressedSize64 > allowance {
			return nil, errCompressionRatio
		}
		allowance -= file.UncompressedSize64
		w.files[partName(file.Name)] = file
	}
	if err := w.readIndex(); err != nil {
		w.Close()
		return nil, err
	}
	return w, nil
}

// partName normalizes the name of a file in the archive.
func partName(name string) string {
	return strings.ToLower(strings.TrimPrefix(strings.ReplaceAll(name, `\`, "/"), "/"))
}

// open opens a part whose root element has the given name. Any error is kept in the part.
func (w *Workbook) open(name, root string) *part {
	file := w.files[name]
	if file == nil {
		return &part{Closer: io.NopCloser(nil), err: errors.New("it is missing")}
	}
	return openPart(file, root)
}

// read passes each child of a part's root element to take.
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

// linksOf returns a part's links by their ids. The name "" stands for the archive itself.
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

// find returns the name of the part that a link of the given kind leads to. If there is no
// such part, it returns usual if a part of that name exists, and otherwise "".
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

// readIndex reads the list of sheets, the number formats and the shared strings.
func (w *Workbook) readIndex() error {
	links, _ := w.linksOf("") // Without links, the usual name is tried.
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
			if e.is("sheets") {
				state := sheet.attribute("state")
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
