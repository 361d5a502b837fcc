package bihash

// An interner is what only the writer knows of one side.
type interner struct {
	// free has the ids to be used before any new one. They are taken in turn from
	// next on, so values that come together share pages, as they do when ids are new.
	free   idSet
	unused int
	next   ID
	// changed has a bit for the hash of each value that was added or freed since the lookups were made.
	changed [16]uint64
}

func (n *interner) change(hash uint64) { n.changed[hash>>6%16] |= 1 << (hash % 64) }

// forget is called when lookups have been made.
func (n *interner) forget() { clear(n.changed[:]) }

// isStale reports whether a lookup may be out of date.
func (n *interner) isStale(l *lookup) bool { return n.changed[l.hash>>6%16]>>(l.hash%64)&1 != 0 }

func (n *interner) intern(now epoch, d *dictionary, l *lookup) {
	if l.id = d.bound; n.unused > 0 {
		var ok bool
		if l.id, ok = n.free.next(n.next); !ok {
			l.id, _ = n.free.next(0)
		}
		n.free.remove(0, l.id)
		n.unused, n.next = n.unused-1, l.id+1
	}
	d.add(now, l.id, l.value, l.hash)
	n.change(l.hash)
}

func (n *interner) release(now epoch, d *dictionary, l *lookup) {
	d.remove(now, l.id, len(l.value.bytes), l.hash)
	n.free.add(0, l.id)
	n.unused++
	n.change(l.hash)
}
