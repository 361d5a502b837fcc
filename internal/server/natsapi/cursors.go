package natsapi

import (
	"slices"
	"strconv"
	"strings"
	"sync"
)

// A finished cursor keeps its last page, in case it is asked for again. These limit the
// number and the total size of such pages. They have no reservation in the read budget,
// so the memory guard counts them as stored data.
const maxFinished, maxFinishedBytes = 128, 4 << 20

// A cursorTable finds a daemon's cursors by the subjects of their pages,
// which are SUBJECT.CURSOR.NUMBER.
type cursorTable struct {
	subject string

	mu   sync.Mutex
	byID map[string]*cursor
	// finished lists the finished cursors, oldest first. They hold no snapshot
	// and count against no limit of the service.
	finished []*cursor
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

// markFinished adds c to the finished cursors, and releases the oldest of the others
// until they are within the limits. The latest page of a finished cursor never changes.
func (t *cursorTable) markFinished(c *cursor) {
	t.mu.Lock()
	defer t.mu.Unlock()
	bytes := len(c.latest.body)
	for _, other := range t.finished {
		bytes += len(other.latest.body)
	}
	for len(t.finished) > 0 && (len(t.finished) >= maxFinished || bytes > maxFinishedBytes) {
		oldest := t.finished[0]
		oldest.release(errNoCursor)
		bytes -= len(oldest.latest.body)
		t.finished = slices.Delete(t.finished, 0, 1)
	}
	t.finished = append(t.finished, c)
}

func (t *cursorTable) remove(c *cursor) {
	t.mu.Lock()
	defer t.mu.Unlock()
	delete(t.byID, c.id)
	t.finished = slices.DeleteFunc(t.finished, func(other *cursor) bool { return other == c })
}
