package checkpoint

import (
	"bytes"
	"errors"
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/store/state"
)

func TestALowMemoryRestoreGivesTheSameTuplesAndTellsDamageFromSize(t *testing.T) {
	member := func(i int) string { return fmt.Sprint("m", i%701) }
	key := func(i int) string { return fmt.Sprintf("%032x", i%3001) } // Hexadecimal keys are stored packed.
	store := dynamic.New()
	store.Update(1, func(tx *dynamic.Tx) {
		for i := range 10_000 {
			tx.Insert("r", member(i), key(i))
		}
	})
	snapshot := store.Snapshot()
	defer snapshot.Close()
	var encoded bytes.Buffer
	require.NoError(t, Write(&encoded, state.Ledger{}, snapshot))

	restored, err := read(bytes.NewReader(encoded.Bytes()), nil, insertTuples)
	require.NoError(t, err)
	require.Equal(t, 10_000, restored.Relations["r"].View().Len())
	for i := range 10_000 {
		require.True(t, restored.Relations["r"].Delete(member(i), key(i)))
	}

	overBudget := errors.New("over budget")
	for _, readTuples := range []tupleReader{buildTuples, insertTuples} {
		refuse := func(int64) error { return overBudget }
		_, err = read(bytes.NewReader(encoded.Bytes()), refuse, readTuples)
		require.ErrorIs(t, err, overBudget)
		require.NotErrorIs(t, err, ErrDamaged, "recovery would skip a damaged checkpoint")
		_, err = read(bytes.NewReader(encoded.Bytes()[:encoded.Len()-1]), refuse, readTuples)
		require.ErrorIs(t, err, ErrDamaged)
	}
}
