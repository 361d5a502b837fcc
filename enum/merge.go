package enum

// A merge is the paper's Merge lemma: it lists the union of m ascending lists,
// ascending and each id once, with m steps for each id.
//
// It never meets a long stretch of duplicates, but pays for every list at every
// id. So it serves only where m is small, and the scan's marks serve elsewhere.
type merge struct {
	cursors []cursor
	least   id // of the cursors' heads
	// holders are the keys of the lists that had the id last popped.
	holders []id
}

// A cursor is what is left of one key's list.
type cursor struct {
	list      []id
	head, key id
}

// add adds a list that is not empty.
func (m *merge) add(key id, list []id) {
	if m.done() || list[0] < m.least {
		m.least = list[0]
	}
	m.cursors = append(m.cursors, cursor{list, list[0], key})
}

func (m *merge) done() bool { return len(m.cursors) == 0 }

// pop takes the least id off every list that has it.
func (m *merge) pop() (popped id, steps int) {
	cursors, holders, least := m.cursors, m.holders[:0], none
	popped, steps = m.least, len(cursors)
	for i := len(cursors) - 1; i >= 0; i-- {
		c := &cursors[i]
		if c.head == popped {
			holders = append(holders, c.key)
			if len(c.list) == 1 {
				*c, cursors = cursors[len(cursors)-1], cursors[:len(cursors)-1]
				continue
			}
			c.list, c.head = c.list[1:], c.list[1]
		}
		least = min(least, c.head)
	}
	m.cursors, m.holders, m.least = cursors, holders, least
	return popped, steps
}

// take returns the next ids, at least one and at most len(room), within a block
// and m steps. They lie in room or in one of the lists.
func (m *merge) take(room []id) (ids []id, steps int) {
	if len(m.cursors) == 1 {
		last := m.cursors[0]
		n := min(len(room), len(last.list))
		if m.cursors = m.cursors[:0]; n < len(last.list) {
			m.add(last.key, last.list[n:])
		}
		return last.list[:n], 1
	}
	ids = room[:0]
	for len(ids) < len(room) && steps < block && len(m.cursors) > 1 {
		popped, cost := m.pop()
		ids, steps = append(ids, popped), steps+cost
	}
	return ids, steps
}
