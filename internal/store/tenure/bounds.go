package tenure

import "math"

// never is the bound of what is empty.
const never = math.MaxUint64

// bounds has a lower bound on the stamps in each of some numbered places, under
// levels with the least of every few. Only the writer uses it.
type bounds [9][]uint64

const fanOut = 16

func (b *bounds) least() uint64 { return at(b[len(b)-1], 0) }

func (b *bounds) of(place uint32) uint64 { return at(b[0], place) }

// lower makes the bound of a place at most v.
func (b *bounds) lower(place uint32, v uint64) {
	for level := range b {
		if v >= at(b[level], place) {
			return
		}
		for int(place) >= len(b[level]) {
			b[level] = append(b[level], never)
		}
		b[level][place] = v
		place /= fanOut
	}
}

func at(level []uint64, place uint32) uint64 {
	if int(place) < len(level) {
		return level[place]
	}
	return never
}

// visit has each place whose bound is at most v give a new one.
func (b *bounds) visit(v uint64, rebound func(place uint32) uint64) {
	b.visitLevel(len(b)-1, 0, v, rebound)
}

func (b *bounds) visitLevel(level, first int, v uint64, rebound func(uint32) uint64) uint64 {
	least, row := uint64(never), b[level]
	for i := first; i < min(first+fanOut, len(row)); i++ {
		switch {
		case row[i] > v:
		case level == 0:
			row[i] = rebound(uint32(i))
		default:
			row[i] = b.visitLevel(level-1, i*fanOut, v, rebound)
		}
		least = min(least, row[i])
	}
	return least
}
