package ready

import (
	"math/bits"

	"github.com/costar-db/costar/enum/internal/join"
	"github.com/costar-db/costar/enum/internal/lane"
	"github.com/costar-db/costar/enum/internal/sets"
	"github.com/costar-db/costar/internal/kernel/bitvec"
	"github.com/costar-db/costar/internal/kernel/sorted"
)

// segmentWords is the number of words in a segment, which is a part of a matrix row that
// is listed or skipped as a whole.
const segmentWords = lane.LongestRun / 64

// SegmentsFor returns the number of segments in a matrix row with the given number of words.
func SegmentsFor(words int) int { return (words + segmentWords - 1) / segmentWords }

// A Matrix is a [Source] of the rows whose members are all heavy. It has a matrix row
// for each choice of heavy members in all columns but the last, and in that row a bit
// for each heavy member of the last column.
type Matrix struct {
	*join.Join
	// heavy lists the members of each column in ascending order. A member's rank is its
	// position here.
	heavy [][]id
	bits  sets.Bits
	width int // the length of a matrix row, in words

	// filled lists the first word of each segment that has a bit set and has not been
	// listed yet.
	filled []int
}

// NewMatrix returns the empty matrix for a join of heavy members.
func NewMatrix(heavy *join.Join) *Matrix {
	m := &Matrix{Join: heavy, heavy: make([][]id, len(heavy.Columns))}
	for column, c := range heavy.Columns {
		for member := range c.Index().Members {
			m.heavy[column] = append(m.heavy[column], member)
		}
	}
	last := len(m.heavy) - 1
	m.width = sets.WordsFor(len(m.heavy[last]))
	words := m.width
	for _, members := range m.heavy[:last] {
		words *= len(members)
	}
	m.bits = make(sets.Bits, words)
	return m
}

// A factor is one key's term of the product. ranks has, for each column, the ranks of
// the key's members.
type factor struct {
	ranks [lane.MaxWidth][]id
	// packed has the ranks of the last column as a bitset. It is nil if there are fewer
	// of them than a matrix row has words.
	packed sets.Bits
}

// Multiply computes the Boolean product of the matrices (first columns × keys) and (keys
// × last column), as a sum with one term for each key.
func (m *Matrix) Multiply(l *lane.Lane) {
	var f factor
	row := make(sets.Bits, m.width)
	for key := range m.LiveKeys {
		if l.Stopped {
			return
		}
		for column, c := range m.Columns {
			f.ranks[column] = f.ranks[column][:0]
			for _, member := range c.Lists[key] {
				rank, _ := sorted.Search(m.heavy[column], member)
				f.ranks[column] = append(f.ranks[column], id(rank))
			}
		}
		f.packed = nil
		if ranks := f.ranks[len(m.Columns)-1]; len(ranks) >= m.width {
			clear(row)
			row.Add(ranks)
			f.packed = row
		}
		m.add(l, &f, 0, 0, 0)
	}
	m.findFilled(l)
}

// add adds a key's term to the matrix rows that begin with a prefix. before is the rank
// of the prefix's last member.
func (m *Matrix) add(l *lane.Lane, f *factor, column, prefix int, before id) {
	ranks := f.ranks[column]
	if m.IsFollower(column) {
		ranks = sets.AtLeast(ranks, before+1)
	}
	if column < len(m.Columns)-1 {
		for _, rank := range ranks[:len(ranks)-m.Followers(column)] {
			m.add(l, f, column+1, prefix*len(m.heavy[column])+int(rank), rank)
			if l.Stopped {
				return
			}
		}
		return
	}
	row := m.bits[prefix*m.width:][:m.width]
	if f.packed == nil {
		l.Spend(len(ranks))
		row.Add(ranks)
		return
	}
	first := ranks[0] / 64
	l.Spend(m.width)
	row[first] |= f.packed[first] &^ (1<<(ranks[0]%64) - 1)
	bitvec.Or(row[first+1:], f.packed[first+1:])
}

// findFilled records the non-empty segments in m.filled.
func (m *Matrix) findFilled(l *lane.Lane) {
	if len(m.bits) == 0 {
		return
	}
	m.filled = make([]int, 0, len(m.bits)/m.width*SegmentsFor(m.width))
	for at := 0; at < len(m.bits) && !l.Stopped; {
		words := m.segmentAt(at)
		l.Spend(len(words))
		if bitvec.Count(words) > 0 {
			m.filled = append(m.filled, at)
		}
		at += len(words)
	}
}

func (m *Matrix) segmentAt(at int) sets.Bits {
	return m.bits[at:][:min(segmentWords, m.width-at%m.width)]
}

// Next implements [Source]. It lists one segment. The buffer is always large enough for
// that, because the matrix is only ever read by [Iterator.Drain].
func (m *Matrix) Next(run *lane.Run, buffer []uint32) (steps int) {
	if len(m.filled) == 0 {
		return 0
	}
	at, last := m.filled[0], len(m.heavy)-1
	m.filled = m.filled[1:]
	for column, prefix := last-1, at/m.width; column >= 0; column-- {
		members := m.heavy[column]
		run.Fixed[column], prefix = members[prefix%len(members)], prefix/len(members)
	}
	words, ids := m.segmentAt(at), buffer[:0]
	for i, word := range words {
		members := m.heavy[last][64*(at%m.width+i):]
		for ; word != 0; word &= word - 1 {
			ids = append(ids, members[bits.TrailingZeros64(word)])
		}
	}
	run.Varying, run.IDs = 1<<last, ids
	return last + len(words)
}
