package enum

// byKey holds a slice for a few keys among many. It is read once for each key
// of a dense union, where a map would cost more than the union.
type byKey[T id | uint64] struct {
	branches []*[64]*[16][]T
}

func (m *byKey[T]) get(key id) []T {
	if at := int(key / (64 * 16)); at < len(m.branches) && m.branches[at] != nil {
		if leaf := m.branches[at][key/16%64]; leaf != nil {
			return leaf[key%16]
		}
	}
	return nil
}

func (m *byKey[T]) put(key id, items []T) {
	at := int(key / (64 * 16))
	for at >= len(m.branches) {
		m.branches = append(m.branches, nil)
	}
	if m.branches[at] == nil {
		m.branches[at] = new([64]*[16][]T)
	}
	leaf := &m.branches[at][key/16%64]
	if *leaf == nil {
		*leaf = new([16][]T)
	}
	(*leaf)[key%16] = items
}
