package checkpoint

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/store/codec"
	"github.com/costar-db/costar/internal/store/state"
	"github.com/costar-db/costar/internal/store/stream"
	"github.com/costar-db/costar/internal/testkit/testbed"
)

var someLedger = state.Ledger{
	Mark:     stream.Mark{Stream: "S", Seq: 7, Time: 1 << 60},
	Pins:     []state.Pin{{ID: "5-abcdefghij", Seq: 5, Expires: 1<<60 + 1}},
	Rejected: []api.Rejection{{Seq: 3, Relation: "r", Line: 2, Cause: "unknown_op", Excerpt: "<é>"}},
}

// encodeOracle returns a checkpoint of relations whose ids have gaps.
func encodeOracle(t require.TestingT, ledger state.Ledger, oracle testbed.Oracle) []byte {
	gone := strings.Repeat("g", api.MaxValueBytes+1)
	store := dynamic.New()
	store.Update(ledger.Seq, func(tx *dynamic.Tx) {
		for name, tuples := range oracle {
			tx.Insert(name, gone, gone)
			for tuple := range tuples {
				tx.Insert(name, tuple.X, tuple.Y)
			}
			tx.Delete(name, gone, gone)
		}
	})
	snapshot := store.Snapshot()
	defer snapshot.Close()
	var out bytes.Buffer
	require.NoError(t, Write(&out, ledger, snapshot))
	return out.Bytes()
}

// contents audits the relations of a state, and lists them.
func contents(t require.TestingT, state *state.State) testbed.Oracle {
	store := dynamic.New()
	store.Update(state.Seq, func(tx *dynamic.Tx) {
		for name, relation := range state.Relations {
			tx.Put(name, relation)
		}
	})
	snapshot := store.Snapshot()
	defer snapshot.Close()
	for _, name := range snapshot.Names() {
		relation, _ := snapshot.Relation(name)
		require.NoError(t, relation.Check())
	}
	return testbed.Contents(snapshot)
}

func sample(t require.TestingT) []byte {
	oracle := testbed.Oracle{"empty": {}}
	oracle.Apply("r", testbed.RandomEvents(rand.New(rand.NewPCG(1, 1)), 40, 8)...)
	return encodeOracle(t, someLedger, oracle)
}

func withChecksum(body []byte) []byte {
	return binary.LittleEndian.AppendUint32(slices.Clip(body), crc32.Checksum(body, crc32.MakeTable(crc32.Castagnoli)))
}

func TestDecodeReturnsWhatWasEncoded(t *testing.T) {
	value := rapid.OneOf(rapid.StringMatching(`[a-e]`), rapid.StringN(1, 8, 32), rapid.StringMatching(`[0-9a-h.]{16,20}`), rapid.Just(strings.Repeat("v", api.MaxValueBytes)))
	tuple := rapid.Custom(func(t *rapid.T) testbed.Tuple { return testbed.Tuple{X: value.Draw(t, "x"), Y: value.Draw(t, "y")} })
	rapid.Check(t, func(t *rapid.T) {
		want := testbed.Oracle(rapid.MapOfN(rapid.StringMatching(`[a-z]{1,3}`), rapid.MapOf(tuple, rapid.Just(true)), 0, 4).Draw(t, "relations"))
		data := encodeOracle(t, someLedger, want)
		require.NoError(t, Verify(bytes.NewReader(data)))
		state, err := Read(iotest.HalfReader(bytes.NewReader(data)))
		require.NoError(t, err)
		require.Equal(t, someLedger, state.Ledger)
		require.Equal(t, want, contents(t, state))
	})
}

// The bytes are those of the example in docs/checkpoint-format.md.
func TestLayoutIsTheDocumentedOne(t *testing.T) {
	store := dynamic.New()
	store.Update(3, func(tx *dynamic.Tx) {
		tx.Insert("r", "al", "k1")
		tx.Insert("r", "al", "k2")
		tx.Insert("r", "bo", "k2")
	})
	snapshot := store.Snapshot()
	defer snapshot.Close()
	var got bytes.Buffer
	require.NoError(t, Write(&got, state.Ledger{Mark: stream.Mark{Stream: "S", Seq: 3, Time: 9}}, snapshot))

	const ledger = "\x1f" + `{"stream":"S","seq":3,"time":9}`
	want := "COSTARCP\x03\x00\x00\x00" + ledger + "\x01" + "\x01r" +
		"\x02" + "\x10k1" + "\x10k2" + "\x02" + "\x10al\x02\x00\x01" + "\x10bo\x01\x01" + "\x00"
	require.Equal(t, withChecksum([]byte(want)), got.Bytes())

	format1 := "COSTARCP\x01\x00\x00\x00" + ledger + "\x01" + "\x01r" +
		"\x02" + "\x02k1" + "\x02k2" + "\x02" + "\x02al\x02\x00\x01" + "\x02bo\x01\x01"
	old, err := Read(bytes.NewReader(withChecksum([]byte(format1))))
	require.NoError(t, err)
	require.Equal(t, testbed.Contents(snapshot), contents(t, old))
}

func TestEveryFlippedBitAndEveryCutIsDamage(t *testing.T) {
	isDamaged := func(data []byte) {
		_, err := Read(bytes.NewReader(data))
		require.ErrorIs(t, err, ErrDamaged)
		require.ErrorIs(t, Verify(bytes.NewReader(data)), ErrDamaged)
	}
	for _, data := range [][]byte{sample(t), componentSample(t)} {
		for i := range data {
			isDamaged(data[:i])
			for bit := range 8 {
				flipped := slices.Clone(data)
				flipped[i] ^= 1 << bit
				isDamaged(flipped)
			}
		}
		isDamaged(append(data, 0))
	}
}

func TestAFailedReadIsNotDamage(t *testing.T) {
	data, outage := sample(t), errors.New("outage")
	for i := range len(data) + 1 {
		_, err := Read(io.MultiReader(bytes.NewReader(data[:i]), iotest.ErrReader(outage)))
		require.ErrorIs(t, err, outage, "after %d bytes", i)
	}
}

func TestANewerFormatIsToldFromDamage(t *testing.T) {
	_, err := Read(bytes.NewReader(withChecksum([]byte("COSTARCP\x04\x00\x00\x00anything"))))
	require.Equal(t, &NewerError{Format: 4}, err)
}

// The fuzz target appends the correct checksum to its input. Otherwise no input would pass the
// checksum test.
func FuzzDecode(f *testing.F) {
	for _, data := range [][]byte{sample(f), componentSample(f)} {
		f.Add(data[:len(data)-codec.ChecksumBytes])
	}
	head := "COSTARCP\x01\x00\x00\x00\x02{}"
	f.Add([]byte(head + "\x01\x01r\xff\xff\xff\xff\x0f"))
	f.Add([]byte(head + "\x01\x01r\x01\x01k\xff\xff\xff\xff\x0f\x01m\xff\xff\x03"))
	f.Add([]byte(head + "\x03\x01a\x00\x00\x01b\x00\x00\x01c\x01\x01k\x01\x01m\x01\x00"))
	f.Fuzz(func(t *testing.T, body []byte) {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		state, err := Read(bytes.NewReader(withChecksum(body)))
		runtime.ReadMemStats(&after)
		// A tiny relation needs the most memory per input byte, because its first pages are allocated whole.
		require.Less(t, after.TotalAlloc-before.TotalAlloc, uint64(1<<20+4096*len(body)))
		if err != nil {
			_, newer := errors.AsType[*NewerError](err)
			require.True(t, newer || errors.Is(err, ErrDamaged), "%v", err)
			return
		}
		want := contents(t, state)
		again, err := Read(bytes.NewReader(encodeOracle(t, state.Ledger, want)))
		require.NoError(t, err)
		require.Equal(t, state.Mark, again.Mark)
		require.Equal(t, want, contents(t, again))
	})
}
