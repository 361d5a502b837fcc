package sorted_test

import (
	"slices"
	"testing"

	"github.com/costar-db/costar/internal/sorted"
)

func TestSearchAgreesWithTheStandardLibrary(t *testing.T) {
	var ids []uint32
	for n := range uint32(300) {
		for id := range 2*n + 2 {
			wantAt, wantFound := slices.BinarySearch(ids, id)
			if at, found := sorted.Search(ids, id); at != wantAt || found != wantFound {
				t.Fatalf("%d among %d ids: got %d, %v, want %d, %v", id, n, at, found, wantAt, wantFound)
			}
		}
		ids = append(ids, 2*n+1)
	}
}
