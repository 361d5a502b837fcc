package natsapi

import (
	"slices"
	"strconv"
	"strings"
	"sync"
)

// maxRetired bounds the finished cursors that keep their last page.
const maxRetired = 128

// A cursorTable finds a daemon's cursors by the subjects of their pages,
// which are SUBJECT.CURSOR.NUMBER.
type cursorTable struct {
	subject string

	mu   sync.Mutex
	byID map[string]*cursor
	// retired lists the finished cursors, oldest first. They hold no snapshot
	// and count against no limit of the service.
	retired []*cursor
}

func (t *cursorTable) subjectOf(c *cursor, number int) string {
	return t.subject + "." + c.id + "." + strconv.Itoa(number)
}

// find returns the cursor and the page that a subject names, or a nil cursor.
func (t *cursorTable) find(subject string) (*cursor, int) {
	id, page, _ := strings.Cut(strings.TrimPrefix(subject, t.subject+"."), ".")
	number, err := strconv.Atoi(page)
	if err != nil {
		return nil, 0
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.byID[id], number
}

func (t *cursorTable) add(c *cursor) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.byID == nil {
		t.byID = make(map[string]*cursor)
	}
	t.byID[c.id] = c
}

// retire notes that c has finished, and makes room for it.
func (t *cursorTable) retire(c *cursor) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if len(t.retired) == maxRetired {
		t.retired[0].release(errNoCursor)
		t.retired = slices.Delete(t.retired, 0, 1)
	}
	t.retired = append(t.retired, c)
}

func (t *cursorTable) remove(c *cursor) {
	t.mu.Lock()
	defer t.mu.Unlock()
	delete(t.byID, c.id)
	t.retired = slices.DeleteFunc(t.retired, func(other *cursor) bool { return other == c })
}
