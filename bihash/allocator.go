package bihash

// An idAllocator allocates and frees the ids of one side. Only the writer uses it, so it
// is not part of a view and needs no copy-on-write: its set of free ids always uses epoch
// 0.
//
// It also keeps batches correct. A batch looks up all of its values before it makes
// any change, so an earlier edit of the batch can add or free a value that has already
// been looked up for a later edit. The allocator records such changes in a small Bloom
// filter, and refresh repeats the lookups that they may affect.
type idAllocator struct {
	// free holds the freed ids, which are reused before any new id. They are taken in
	// ascending order, starting at next, so that values that arrive together share pages.
	free      idSet
	freeCount int
	next      ID
	// changed has one bit for the hash of each value that was added or freed in this batch.
	changed [16]uint64
}

// startBatch must be called after a batch has been looked up, before its first change.
func (a *idAllocator) startBatch() { clear(a.changed[:]) }

func (a *idAllocator) markChanged(hash uint64) { a.changed[hash>>6%16] |= 1 << (hash % 64) }

// refresh repeats a lookup if its value may have been added or freed since startBatch.
func (a *idAllocator) refresh(d *dictionary, l *lookup) {
	if a.changed[l.hash>>6%16]>>(l.hash%64)&1 != 0 {
		d.repeat(l)
	}
}

// assign adds the value of a lookup, which must be absent, to the dictionary. It
// stores the new id in the lookup.
func (a *idAllocator) assign(now epoch, d *dictionary, l *lookup) {
	l.id = d.bound
	if a.freeCount > 0 {
		l.id = a.takeFree()
	}
	d.add(now, l.id, l.value, l.hash)
	a.markChanged(l.hash)
}

func (a *idAllocator) takeFree() ID {
	id, ok := a.free.next(a.next)
	if !ok {
		id, _ = a.free.next(0)
	}
	a.free.remove(0, id)
	a.freeCount--
	a.next = id + 1
	return id
}

// release removes the value of a lookup from the dictionary, and frees its id.
func (a *idAllocator) release(now epoch, d *dictionary, l *lookup) {
	d.remove(now, l.id, len(l.value.bytes), l.hash)
	a.free.add(0, l.id)
	a.freeCount++
	a.markChanged(l.hash)
}

// repeat is the slow path of refresh. It is separate so that refresh can be inlined.
//
//go:noinline
func (d *dictionary) repeat(l *lookup) { l.id = d.find(l.value, l.hash) }
