package enum

// jaccard returns, for each member of the last level, the keys that its row
// shares over the keys that any of the row's members has.
func (sc *scanner) jaccard(lv *level) []float64 {
	ev, last := &sc.evidence, len(sc.values)-1
	ev.jaccard = ev.jaccard[:0]
	if len(lv.members) == 0 {
		return nil
	}
	if last == 1 {
		rootKeys := sc.countKeys(0, sc.root, nil)
		for i, member := range lv.members {
			sc.lane.spend(1)
			shared := int(lv.shared[i])
			ev.jaccard = append(ev.jaccard, float64(shared)/float64(rootKeys+sc.partnerKeys(member)-shared))
		}
		return ev.jaccard
	}

	if ev.prefixKey == nil {
		ev.prefixKey = wordPool.get(wordsFor(sc.keyBound))
	}
	marked, inPrefix := bitset(ev.prefixKey.items), 0
	for column, member := range sc.run.Fixed[:last] {
		inPrefix += sc.countKeys(column, member, marked)
		for chunk := range chunks(sc.lane, sc.memberKeys[column], member) {
			marked.add(chunk)
		}
	}
	for i, member := range lv.members {
		ev.jaccard = append(ev.jaccard, float64(lv.shared[i])/float64(inPrefix+sc.countKeys(last, member, marked)))
	}
	for column, member := range sc.run.Fixed[:last] {
		for chunk := range chunks(sc.lane, sc.memberKeys[column], member) {
			marked.remove(chunk)
		}
	}
	return ev.jaccard
}

// countKeys counts a member's keys that are neither ignored nor marked.
func (sc *scanner) countKeys(column int, member id, marked bitset) (n int) {
	for chunk := range chunks(sc.lane, sc.memberKeys[column], member) {
		for _, key := range chunk {
			if (marked == nil || !marked.has(key)) && (sc.ignored == nil || !sc.ignored(key)) {
				n++
			}
		}
	}
	return n
}

// partnerKeys counts the keys of a pair's second member, at most once.
func (sc *scanner) partnerKeys(member id) int {
	if sc.ignored == nil {
		_, degree := sc.memberKeys[1].Head(member)
		return degree
	}
	ev := &sc.evidence
	n, known := ev.keyCounts[member]
	if !known {
		if ev.keyCounts == nil {
			ev.keyCounts = map[id]int{}
		}
		n = sc.countKeys(1, member, nil)
		ev.keyCounts[member] = n
	}
	return n
}
