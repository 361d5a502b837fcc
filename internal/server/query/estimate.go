package query

import (
	"context"
	"math"
	"runtime"
	"slices"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/enum"
)

// This file estimates the working memory of each kind of read from the statistics
// of its relations, before any work is done. An estimate is meant to be an upper
// bound on the read's live heap. TestEstimatesCoverMeasuredPeaks compares each estimate with a
// measurement, and prints both.
//
// No estimate includes the pages that a read's snapshot keeps alive after writes
// have replaced them, since that depends on the writes.

const (
	kib = 1 << 10
	mib = 1 << 20
)

// An estimator returns the bytes that a request may need.
type estimator func(*dynamic.Snapshot, api.Request) int64

// inputSize holds the statistics of a query's relations, summed over its distinct inputs.
type inputSize struct {
	relations int64
	tuples    int64
	// heavyTuples is the number of tuples whose keys have many members. The engine
	// keeps copies, bitmaps and sketches of the member lists of such keys.
	heavyTuples int64
	// members and keys are the lengths of arrays that are indexed by id.
	members, keys int64
}

func measureInputs(snap *dynamic.Snapshot, q enum.Query) (size inputSize) {
	for i, input := range q.Relations {
		relation, ok := snap.Relation(input.Name)
		if !ok || slices.Contains(q.Relations[:i], input) {
			continue
		}
		members, keys := sides(relation, input)
		size.relations++
		size.tuples += int64(relation.Len())
		size.members += int64(members.Bound())
		size.keys += int64(keys.Bound())
		if input.Flip || q.Member != "" { // Assume the worst: there is no histogram of member degrees, and reading the one for keys is too slow for a lookup.
			size.heavyTuples += int64(relation.Len())
		} else {
			size.heavyTuples += heavyTuples(relation)
		}
	}
	return size
}

func heavyTuples(relation *dynamic.Relation) (tuples int64) {
	const lightDegree = 16
	if relation.MaxDegree() <= lightDegree {
		return 0
	}
	for _, count := range relation.Degrees() {
		if count.Degree > lightDegree {
			tuples += int64(count.Degree) * int64(count.Keys)
		}
	}
	return tuples
}

// sides returns a relation's members and keys as the query sees them.
func sides(relation *dynamic.Relation, input enum.Input) (members, keys *bihash.Side) {
	if input.Flip {
		return relation.Keys(), relation.Members()
	}
	return relation.Members(), relation.Keys()
}

// lanes returns the number of goroutines that may share one enumeration. Each has working memory of its own.
func lanes() int64 { return int64(min(runtime.GOMAXPROCS(0), enum.MaxLanes)) }

// readsInPlace reports whether the engine answers a query from the stored relation, without a copy.
func readsInPlace(q enum.Query) bool {
	isSelfJoin := !slices.ContainsFunc(q.Relations, func(input enum.Input) bool { return input != q.Relations[0] })
	isPlainAlgorithm := slices.Contains([]enum.Algorithm{"", enum.AlgorithmAuto, enum.AlgorithmDynamic, enum.AlgorithmScan}, q.Algorithm)
	return isSelfJoin && (q.Shape == "" || q.Shape == enum.Star) && isPlainAlgorithm && q.Delay == 0
}

// searchBytes estimates an enumeration with this many lanes, without the encoding of its rows.
func searchBytes(snap *dynamic.Snapshot, q enum.Query, lanes int64) int64 {
	const perBestRow = 256
	size := measureInputs(snap, q)
	best := min(min(int64(q.Best), manyRows)*perBestRow, q.Budget)
	switch {
	case !readsInPlace(q):
		return best + copyBytes(size, q) + lanes*laneBytes(size, q)
	case q.Member == "":
		return best + lanes*laneBytes(size, q)
	}
	// A lookup needs a few bitsets, and otherwise memory for the tuples that it reaches.
	return best + min(laneBytes(size, q), 64*kib+size.members/2+size.keys/4+256*reach(snap, q))
}

// laneBytes estimates one lane's counters, bitmaps, sort keys and copies of long member lists.
func laneBytes(size inputSize, q enum.Query) int64 {
	bytes := 12*size.members + size.keys/2 + 8*size.heavyTuples
	if countsSharedKeys(q) {
		bytes += 16*size.members + 4*size.keys + 16*size.heavyTuples
	}
	// A lane has one set of these structures for each column after the first. Each set is sized for one relation.
	return 64*kib + bytes*int64(q.Width()-1)/max(size.relations, 1)
}

func countsSharedKeys(q enum.Query) bool {
	return q.MinJaccard > 0 || q.MinShared > 1 || q.Top > 0 || q.Best > 0 || len(q.With) > 0
}

// copyBytes estimates the reduced copy of the relations that a query works on if it cannot read them in place.
func copyBytes(size inputSize, q enum.Query) int64 {
	bytes := 10*size.tuples + 8*size.members + 24*size.keys
	if q.Shape == enum.Path || q.Shape == enum.LeftDeep {
		// Each hop has a copy of its own, even if it names the same relation as another.
		hops := int64(max(q.K, len(q.Relations), 2))
		bytes = (bytes + 24*size.members) * hops / max(size.relations, 1)
	}
	if q.Delay > 0 || q.Algorithm != "" && q.Algorithm != enum.AlgorithmAuto && q.Algorithm != enum.AlgorithmScan {
		// The paper's other algorithms also partition the copy by degree.
		bytes += 18*size.tuples + 56*size.keys
	}
	if q.Delay > 0 || q.Algorithm == enum.AlgorithmMatrix || q.Algorithm == enum.AlgorithmPath {
		bytes += q.Budget
	}
	return bytes
}

// reach returns an upper bound on the number of tuples that have one of the keys of the query's member.
func reach(snap *dynamic.Snapshot, q enum.Query) int64 {
	relation, ok := snap.Relation(q.Relations[0].Name)
	if !ok {
		return 0
	}
	members, keys := sides(relation, q.Relations[0])
	member, ok := members.Lookup(q.Member)
	if !ok {
		return 0
	}
	const fewKeys = 256
	if members.Degree(member) > fewKeys {
		return int64(relation.Len())
	}
	var tuples int64
	for key := range members.Neighbors(member) {
		if keys.IsShared(key) {
			tuples += int64(keys.Degree(key))
		} else {
			tuples++
		}
	}
	return tuples
}

// countBytes estimates a count, which has one lane and encodes no rows.
func countBytes(snap *dynamic.Snapshot, r api.Request) int64 { return searchBytes(snap, r.Query, 1) }

// explainBytes estimates an explanation, which copies the relations to compute the costs of the
// other algorithms.
func explainBytes(snap *dynamic.Snapshot, r api.Request) int64 {
	size := measureInputs(snap, r.Query)
	return copyBytes(size, r.Query) + laneBytes(size, r.Query)
}

// rowsBytes estimates a query whose rows are streamed.
func rowsBytes(snap *dynamic.Snapshot, r api.Request) int64 {
	rows, lanes := int64(manyRows), lanes()
	if r.Member != "" && readsInPlace(r.Query) && r.Width() == 2 {
		rows = reach(snap, r.Query)
	} else if tuples := float64(measureInputs(snap, r.Query).tuples); math.Pow(tuples, float64(r.Width())) < manyRows {
		rows = int64(math.Pow(tuples, float64(r.Width())))
	}
	if r.Best > 0 {
		rows = min(rows, int64(r.Best))
	}
	return searchBytes(snap, r.Query, lanes) + encodingBytes(r, rows, lanes, columnValues(snap, r.Query)...)
}

// columnValues returns, for each column of the query's rows, the side that its values come from.
func columnValues(snap *dynamic.Snapshot, q enum.Query) (columns []*bihash.Side) {
	for column := range q.Width() {
		isEndOfPath := q.Shape == enum.Path && column == 1
		input := q.Relations[column%len(q.Relations)]
		if isEndOfPath {
			input = q.Relations[len(q.Relations)-1]
		}
		relation, ok := snap.Relation(input.Name)
		if !ok {
			return nil
		}
		values, keys := sides(relation, input)
		if isEndOfPath {
			values = keys
		}
		columns = append(columns, values)
	}
	return columns
}

// manyRows stands for an answer so large that every buffer fills.
const manyRows = 1 << 32

// encodingBytes estimates the memory needed to encode at most the given number of rows,
// whose values come from the given sides.
func encodingBytes(r api.Request, rows, lanes int64, columns ...*bihash.Side) int64 {
	const textBuffer, arrowBuffers, smallAnswer = 320 * kib, 4 * mib, 4096
	rows = min(rows, int64(rowsWanted(r.Limit)))
	if rows < smallAnswer {
		lanes = min(lanes, 2) // Lanes are added only while an answer lasts and processors are idle.
	}
	bytes := lanes * textBuffer
	if r.Format == api.Arrow || r.Format == api.Parquet {
		bytes += mib + min(lanes*arrowBuffers, rows*kib)
	}
	if r.Format == api.Parquet {
		// A row group is held three times: as pages, as the encoded group, and as the copy that is sent.
		const groupRows, groupBytes = 1 << 20, 33 * mib
		bytes += 3 * min(groupBytes, min(rows, groupRows)*rowBytes(r, columns))
	}
	for i, side := range columns {
		// A large answer gets a table of all values of a side in escaped form. Short
		// values fit in its slots, and the others go to arenas that grow by doubling.
		const slotBytes, fitsInSlot = 16, 13
		if rows > int64(side.Bound())/16 && !slices.Contains(columns[:i], side) {
			bytes += int64(side.Bound()) * (slotBytes + 3*meanText(side, fitsInSlot)/2)
		}
	}
	return bytes
}

// rowBytes estimates the size of one row in Arrow's layout.
func rowBytes(r api.Request, columns []*bihash.Side) int64 {
	bytes := 8 * int64(1+len(r.With))
	if slices.Contains(r.With, enum.Keys) {
		bytes += kib
	}
	for _, side := range columns {
		bytes += 4 + meanText(side, 0)
	}
	return bytes
}

// meanText returns the mean length of a sample of a side's values. A value whose length is at most
// ignored counts as length 0.
func meanText(side *bihash.Side, ignored int) int64 {
	const samples = 32
	var total int64
	var text []byte
	for i := range samples {
		id, ok := side.Next(bihash.ID(side.Bound() / samples * i))
		if !ok {
			break
		}
		text = side.AppendValue(text[:0], id)
		if len(text) > ignored {
			total += int64(len(text))
		}
	}
	return total / samples
}

// cursorBytes estimates a query whose rows are paged. It has one lane.
func cursorBytes(snap *dynamic.Snapshot, r api.Request) int64 {
	return countBytes(snap, r) + pageBuffers
}

// pageBuffers is the memory for the page being filled, and for the reply that is kept in case it is
// requested again.
const pageBuffers = 3 * pageBytes

// tuplesBytes estimates an export.
func tuplesBytes(snap *dynamic.Snapshot, r api.Request) int64 {
	relation, ok := snap.Relation(r.Relations[0].Name)
	if !ok {
		return 0
	}
	rows := relation.Len()
	if member, found := relation.Members().Lookup(r.Member); found {
		rows = relation.Members().Degree(member)
	} else if r.Member != "" {
		rows = 0
	} else if len(r.Keys) > 0 {
		rows = min(rows, len(r.Keys)*relation.MaxDegree())
	}
	return encodingBytes(r, int64(rows), 1, relation.Members(), relation.Keys())
}

// walkBytes estimates one breadth-first search that may reach the whole relation.
func walkBytes(size inputSize, q enum.Query) int64 {
	bytes := 64*kib + 9*max(size.members, size.keys) + 8*size.members
	if countsSharedKeys(q) {
		bytes += 8*size.members + 8*size.heavyTuples
	}
	return bytes
}

// groupsBytes estimates the search for groups, without the encoding of their rows.
func groupsBytes(snap *dynamic.Snapshot, r api.Request) int64 {
	size := measureInputs(snap, r.Query)
	bytes := 64*kib + 16*size.members + size.keys/4
	if r.Member != "" || r.MinJaccard > 0 || r.MinShared > 1 {
		bytes += walkBytes(size, r.Query)
	}
	return bytes
}

// groupRowsBytes estimates groups whose rows are streamed.
func groupRowsBytes(snap *dynamic.Snapshot, r api.Request) int64 {
	relation, ok := snap.Relation(r.Relations[0].Name)
	if !ok {
		return 0
	}
	members := relation.Members()
	// The column of group sizes also has a table of encoded values, whose length is the size of the largest group.
	sizes := 16 * int64(members.Len())
	return groupsBytes(snap, r) + sizes + encodingBytes(r, int64(members.Len()), 1, members, members)
}

// groupCursorBytes estimates groups whose rows are paged.
func groupCursorBytes(snap *dynamic.Snapshot, r api.Request) int64 {
	return groupsBytes(snap, r) + pageBuffers
}

// linkBytes estimates a link, which searches from both of its ends.
func linkBytes(snap *dynamic.Snapshot, r api.Request) int64 {
	return 2 * walkBytes(measureInputs(snap, r.Query), r.Query)
}

// hubsBytes estimates a list of hubs, including its JSON.
func hubsBytes(snap *dynamic.Snapshot, r api.Request) int64 {
	relation, ok := snap.Relation(r.Relations[0].Name)
	if !ok {
		return 0
	}
	keys := relation.Keys()
	return 256*kib + int64(min(r.Top, keys.Len()))*(384+4*meanText(keys, 0))
}

// stepBytes estimates a step of a watch or a feed. If before is nil, the step lists all rows.
// Otherwise stepBytes counts the tuples that differ between the snapshots, which takes a small part
// of the step's time.
func stepBytes(ctx context.Context, before, after *dynamic.Snapshot, q enum.Query) int64 {
	const buffers, perChangedTuple = 8 * flushBytes, 192
	if before == nil {
		return buffers + searchBytes(after, q, 1)
	}
	var changed int64
	for i, input := range q.Relations {
		if slices.Contains(q.Relations[:i], input) {
			continue
		}
		old, now := viewOf(before, input.Name), viewOf(after, input.Name)
		changed += countMissing(ctx, old, now) + countMissing(ctx, now, old)
	}
	return buffers + perChangedTuple*changed
}

// viewOf returns a relation's tuples, or an empty view if the snapshot lacks the relation.
func viewOf(snap *dynamic.Snapshot, name string) *bihash.View {
	if relation, ok := snap.Relation(name); ok {
		return relation.View
	}
	return new(bihash.View)
}

// countMissing counts the tuples of a that b lacks. If ctx ends, it returns a partial count.
func countMissing(ctx context.Context, a, b *bihash.View) (n int64) {
	for range a.Minus(b) {
		n++
		if n%4096 == 0 && ctx.Err() != nil {
			break
		}
	}
	return n
}

// backupBytes estimates the encoding of a checkpoint, which takes one relation at a time.
func backupBytes(snap *dynamic.Snapshot) int64 {
	var ids int64
	for _, name := range snap.Names() {
		relation, _ := snap.Relation(name)
		ids = max(ids, int64(relation.Members().Bound()+relation.Keys().Bound()))
	}
	return 2*mib + 4*ids
}
