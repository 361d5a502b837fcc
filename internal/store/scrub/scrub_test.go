package scrub

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/internal/testkit/testbed"
)

// stored returns a stopped server with the stream S, and its folder. It has the
// messages 2 to 5, of which the odd ones have headers, and the record of a purge.
func stored(t *testing.T) (node *testbed.Node, dir string, block []byte) {
	node = testbed.StartNode(t)
	js := testbed.Connect(t, node.ClientURL())
	s, err := js.CreateStream(t.Context(), jetstream.StreamConfig{Name: "S", Subjects: []string{"subject"}})
	require.NoError(t, err)
	for seq := 1; seq <= 5; seq++ {
		var options []jetstream.PublishOpt
		if seq%2 == 1 {
			options = append(options, jetstream.WithMsgID(fmt.Sprint(seq)))
		}
		_, err := js.Publish(t.Context(), "subject", fmt.Append(nil, "payload ", seq), options...)
		require.NoError(t, err)
	}
	require.NoError(t, s.Purge(t.Context(), jetstream.WithPurgeSequence(2)))
	dir = filepath.Join(node.StoreDir(), "$G", "streams", "S")
	node.Stop()
	block, err = os.ReadFile(filepath.Join(dir, "msgs", "1.blk"))
	require.NoError(t, err)
	return node, dir, block
}

func starts(block []byte) (offsets []int) {
	for at := 0; at < len(block); at += int(le.Uint32(block[at:]) &^ hasHeaders) {
		offsets = append(offsets, at)
	}
	return append(offsets, len(block))
}

func TestEveryFlippedBitCostsAtMostItsRecord(t *testing.T) {
	_, _, sound := stored(t)
	c, records := newChecker("S", "1"), starts(sound)
	for _, at := range records[:len(records)-1] {
		require.NotZero(t, c.soundLength(sound[at:]), "the server's layout has changed")
	}
	require.Empty(t, c.check(slices.Clone(sound)))
	for i, start := range records[:len(records)-1] {
		headersLengthAt := subjectAt + len("subject")
		for bit := range 8 * (records[i+1] - start) {
			block, at := slices.Clone(sound), bit/8
			block[start+at] ^= 1 << (bit % 8)
			found := c.check(block)
			if len(found) == 0 && (at == subjectLengthAt || at == subjectLengthAt+1) {
				continue // No checksum shows it.
			}
			mended := at < sequenceAt || le.Uint32(sound[start:])&hasHeaders != 0 && headersLengthAt <= at && at < headersLengthAt+4
			require.Equal(t, []Damage{{Offset: start, Bytes: records[i+1] - start, Mended: mended}}, found, "record %d, bit %d", i, bit)
			if mended {
				require.Equal(t, sound, block)
			}
		}
	}
}

func TestASubjectThatCannotBeDeliveredCostsItsRecord(t *testing.T) {
	_, _, block := stored(t)
	records := starts(block)
	for _, subject := range []string{"", "subjectpayload "} {
		le.PutUint16(block[records[1]+subjectLengthAt:], uint16(len(subject)))
		require.Equal(t, []Damage{{Offset: records[1], Bytes: records[2] - records[1]}}, newChecker("S", "1").check(block))
	}
}

func TestABlockWithChecksumsOfAnotherKindIsLeftAlone(t *testing.T) {
	_, _, block := stored(t)
	require.Empty(t, newChecker("another", "1").check(block))
}

func TestTheServerReadsWhatIsLeft(t *testing.T) {
	node, dir, block := stored(t)
	records := starts(block)
	block[records[2]+sequenceAt+6] ^= 1 // Unscrubbed, this fills the memory.
	block[records[4]] ^= 1
	require.NoError(t, os.WriteFile(filepath.Join(dir, "msgs", "1.blk"), block, 0o600))
	found, err := Stream(dir, t.TempDir())
	require.NoError(t, err)
	require.Len(t, found, 2)
	kept, err := os.ReadFile(found[0].Kept)
	require.NoError(t, err)
	require.Equal(t, block[records[2]:records[3]], kept)

	node.Start()
	s, err := testbed.Connect(t, node.ClientURL()).Stream(t.Context(), "S")
	require.NoError(t, err)
	var left []string
	for seq := range uint64(5) {
		if msg, err := s.GetMsg(t.Context(), seq+1); err == nil {
			left = append(left, string(msg.Data))
		}
	}
	require.Equal(t, []string{"payload 2", "payload 4", "payload 5"}, left)
}
