package bihash

import (
	"math"
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

// Random hashes seldom collide in full, or crowd the end of the table.
func TestDictionaryWithHashesThatCollideAndWrapAround(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		crowded := rapid.OneOf(rapid.Uint32Range(0, 300), rapid.Uint32Range(math.MaxUint32-300, math.MaxUint32))
		hashes := rapid.SliceOfN(crowded, 150, 300).Draw(t, "hashes")
		var d dictionary
		values := make([]value, len(hashes))
		removed := func(id int) bool { return id%3 == 0 && id+2 < len(values) }
		for id, hash := range hashes {
			values[id].set(strconv.Itoa(id))
			values[id].hash = hash &^ 1
			d.add(0, ID(id), &values[id])
			if old := id - 2; old >= 0 && removed(old) {
				d.remove(0, ID(old), &values[old])
			}
		}
		for id := range values {
			found, ok := d.find(&values[id])
			require.Equal(t, !removed(id), ok)
			require.True(t, !ok || found == ID(id))
		}
	})
}
