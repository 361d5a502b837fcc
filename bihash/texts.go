package bihash

import (
	"iter"
	"math"
	"strings"
	"unsafe"

	"github.com/costar-db/costar/internal/kernel/cow"
)

const maxShortText = math.MaxUint8 // the most that a page can record

// texts holds each id's text: in a cell if it fits, and otherwise as a row.
type texts struct {
	cells cow.Vector[cell]
	rows[byte, string]
}

// get aliases the storage, so the writer must not keep a text across a write.
func (t *texts) get(id ID) string {
	if c := t.cells.At(id, &noCell); !c.isEmpty() {
		return c.text()
	}
	if text := t.pages.Get(id >> pageBits).row(id); len(text) > 0 {
		return unsafe.String(&text[0], len(text))
	}
	return t.long.Get(id)
}

func (t *texts) equals(id ID, v *value) bool {
	if v.cell.isEmpty() {
		return t.get(id) == v.text
	}
	return t.cells.At(id, &noCell).equals(&v.cell)
}

// put gives a copy of a value to an id that has none.
func (t *texts) put(now epoch, id ID, v *value) {
	switch {
	case !v.cell.isEmpty():
		*t.cells.Edit(now, id) = v.cell
	case len(v.text) > maxShortText:
		*t.long.Edit(now, id) = strings.Clone(v.text)
	case v.text != "":
		t.putShort(now, id, unsafe.Slice(unsafe.StringData(v.text), len(v.text)))
	}
}

// remove takes a value from the id that has it.
func (t *texts) remove(now epoch, id ID, v *value) {
	switch {
	case !v.cell.isEmpty():
		*t.cells.Edit(now, id) = cell{}
	case len(v.text) > maxShortText:
		*t.long.Edit(now, id) = ""
	case v.text != "":
		t.truncate(now, t.pages.Get(id>>pageBits), id, 0)
	}
}

// differing yields, once each, the ids whose texts may differ.
func (t *texts) differing(other *texts) iter.Seq[ID] {
	return func(yield func(ID) bool) {
		for id := range cow.Differing(&t.cells, &other.cells) {
			if !yield(id) {
				return
			}
		}
		for id := range t.rows.differing(&other.rows) {
			if t.cells.Get(id) == other.cells.Get(id) && !yield(id) {
				return
			}
		}
	}
}
