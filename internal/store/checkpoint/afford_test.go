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

func TestAFrugalRestoreGivesTheSameAndTellsDamageFromSize(t *testing.T) {
	member := func(i int) string { return fmt.Sprint("m", i%701) }
	key := func(i int) string { return fmt.Sprintf("%032x", i%3001) } // which is stored packed
	store := dynamic.New()
	store.Update(1, func(tx *dynamic.Tx) {
		for i := range 10_000 {
			tx.Insert("r", member(i), key(i))
		}
	})
	snapshot := store.Snapshot()
	defer snapshot.Close()
	var encoded bytes.Buffer
	require.NoError(t, encode(&encoded, state.Ledger{}, snapshot))

	restored, err := budget{frugal: true}.decode(bytes.NewReader(encoded.Bytes()))
	require.NoError(t, err)
	require.Equal(t, 10_000, restored.Relations["r"].View().Len())
	for i := range 10_000 {
		require.True(t, restored.Relations["r"].Delete(member(i), key(i)))
	}

	noRoom := errors.New("no room")
	for _, frugal := range []bool{false, true} {
		tight := budget{func(int64) error { return noRoom }, frugal}
		_, err = tight.decode(bytes.NewReader(encoded.Bytes()))
		require.ErrorIs(t, err, noRoom)
		require.NotErrorIs(t, err, ErrDamaged, "it must not be passed over")
		_, err = tight.decode(bytes.NewReader(encoded.Bytes()[:encoded.Len()-1]))
		require.ErrorIs(t, err, ErrDamaged)
	}
}
