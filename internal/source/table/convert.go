package table

import (
	"errors"
	"fmt"
	"slices"

	"golang.org/x/sys/cpu"

	"github.com/costar-db/costar/internal/kernel/jsonscan"
	"github.com/costar-db/costar/internal/source/mapping"
	"github.com/costar-db/costar/internal/source/notes"
)

// A converter checks rows and maps them to tuples. Each goroutine has its own.
type converter struct {
	*Reader
	mapper  *mapping.Mapper
	batch   mapping.Batch
	row     row // a buffer for the caller to read rows into
	record  mapping.Record
	records int               // how many records it has mapped or skipped; used for _row if one converter reads the whole file
	kept    *[]mapping.Record // if set, a copy of each record is appended here

	_ cpu.CacheLinePad
}

// cacheLineCells is extra capacity that keeps the cells of two goroutines out of the same
// cache line, which avoids false sharing.
const cacheLineCells = 32

func (r *Reader) newConverter() *converter {
	return &converter{Reader: r, mapper: r.plan.NewMapper(), row: row{cells: make([]string, 0, cacheLineCells)}}
}

// reclaim empties a batch that another core has read. Clearing the memory moves all of its
// cache lines back to this core at once, which is much faster than one miss for each row.
func (c *converter) reclaim() {
	clear(c.batch.Members[:cap(c.batch.Members)])
	clear(c.batch.Keys[:cap(c.batch.Keys)])
	c.batch.Reset()
}

// convert adds the tuples of a row to the batch. If the row produces no tuples, the batch's
// notes or the error say why.
func (c *converter) convert(row *row) error {
	l := &c.layout
	switch {
	case row.role == roleHeader || row.isBlank():
		return nil
	case row.role == roleTitle:
		c.summary.assume("The table starts below %s %d: %s (change with --skip-lines).", c.traits.unit, row.line, quoteAll(row.cells))
		return nil
	case c.isComment(row):
		c.note(row, notes.Comment)
		return nil
	case row.problem != "":
		return c.refuse(row, row.problem)
	case c.traits.delimited && len(row.cells) > l.maxExtent && row.extent() > l.maxExtent:
		return c.refuse(row, fmt.Sprintf("the row has %d cells, and the table has %d columns; put quotes around a value that holds the separator, or name another with --separator", row.extent(), l.maxExtent))
	case c.repeatsHeader(row):
		c.note(row, notes.HeaderAgain)
		return nil
	case l.op >= 0 && l.isOtherEvent(row.cell(l.op)):
		return c.refuse(row, fmt.Sprintf("the row is an event with the op %s, and a file's rows are only tuples; send events to the daemon as they are, with POST /v1/relations/NAME/events", quote(row.cell(l.op))))
	}

	if len(row.sheetCells) > 0 {
		c.settleSheetCells(row)
	}
	before := len(c.batch.Members)
	if err := c.mapRow(row); err != nil {
		if errors.Is(err, errNeedsSequentialRead) {
			return err
		}
		if errors.Is(err, mapping.ErrAmbiguousTime) {
			return fmt.Errorf("%s %d: %w", c.traits.unit, row.line, err)
		}
		return c.refuse(row, err.Error())
	}
	c.records++
	c.inspect(row, len(c.batch.Members) > before)
	return nil
}

func (c *converter) repeatsHeader(row *row) bool {
	names := c.layout.names
	return len(row.cells) == len(names) && len(row.values) == 0 && c.layout.repeatable && slices.Equal(row.cells, names)
}

// mapRow decodes a data row and maps it, in both directions if the file is symmetric.
func (c *converter) mapRow(row *row) error {
	if !row.ascii {
		if err := c.decodeCells(row); err != nil {
			return err
		}
	}
	c.record.Line, c.record.Cells, c.record.Types = row.line, row.cells, row.types
	c.record.Times = row.times
	c.record.Number = c.records + 1
	if c.traits.numbered {
		c.record.Number = row.line
	}
	if err := c.mapRecord(); err != nil || !c.traits.symmetric || len(row.cells) < 2 || row.cells[0] == row.cells[1] {
		return err
	}
	row.cells[0], row.cells[1] = row.cells[1], row.cells[0]
	return c.mapRecord()
}

func (c *converter) mapRecord() error {
	err := c.mapper.Map(&c.record, &c.batch)
	if c.kept != nil && err == nil {
		kept := c.record
		kept.Cells = slices.Clone(kept.Cells)
		*c.kept = append(*c.kept, kept)
	}
	return err
}

// decodeCells converts the cells that the plan reads to UTF-8. Invalid text in other cells
// is ignored.
func (c *converter) decodeCells(row *row) error {
	used, count := c.layout.used, len(c.layout.used)
	if used == nil {
		count = len(row.cells)
	}
	for column := range count {
		if used != nil {
			column = used[column]
		}
		if column >= len(row.cells) {
			continue
		}
		if err := c.decodeCell(row, column); err != nil {
			return fmt.Errorf("%s %w", c.layout.describe(column), err)
		}
	}
	return nil
}

func (c *converter) decodeCell(row *row, column int) (err error) {
	if column >= len(row.values) {
		row.cells[column], err = c.toUTF8(row.cells[column], row.line)
		return err
	}
	v := row.values[column]
	if v.Kind == jsonscan.Null {
		return nil
	}
	// The encoding is converted before the JSON escapes are resolved, since those always
	// stand for Unicode.
	raw, err := c.toUTF8(v.Raw, row.line)
	if err != nil {
		return err
	}
	if raw != v.Raw {
		v, _ = (&jsonscan.Scanner{Text: raw}).Value()
	} else if row.cells[column] != "" {
		return nil
	}
	row.cells[column], err = v.Text()
	return err
}

// refuse returns the error for a broken row. Under --skip-bad-rows, it notes the row and
// returns nil.
func (c *converter) refuse(row *row, problem string) error {
	message := fmt.Sprintf("%s %d: %s", c.traits.unit, row.line, problem)
	if !c.options.SkipBadRows {
		return errors.New(message + " (--skip-bad-rows skips such rows)")
	}
	c.records++
	c.batch.Notes.Skipped++
	c.batch.Notes.AddDetail(notes.Broken, row.line, message)
	return nil
}

func (c *converter) note(row *row, kind notes.Kind) { c.batch.Notes.Add(kind, row.line) }
