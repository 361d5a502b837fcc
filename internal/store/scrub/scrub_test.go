package scrub

import (
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/internal/testkit/testbed"
)

// storedStream returns a stopped server with the stream S, the stream's folder, and its only
// block. The block has five messages, of which the odd ones have headers. The first has been purged.
func storedStream(t *testing.T, adjust ...func(*server.Options)) (node *testbed.Node, dir string, block []byte) {
	node = testbed.StartNode(t, adjust...)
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

// recordOffsets returns the offset of each record, and then the length of the block.
func recordOffsets(block []byte) (offsets []int) {
	for at := 0; at < len(block); at += int(le.Uint32(block[at:]) &^ hasHeaders) {
		offsets = append(offsets, at)
	}
	return append(offsets, len(block))
}

func TestEveryFlippedBitCostsAtMostItsRecord(t *testing.T) {
	_, _, original := storedStream(t)
	c, records := newChecker("S", "1"), recordOffsets(original)
	for _, at := range records[:len(records)-1] {
		require.NotZero(t, c.validLength(original[at:]), "the server's layout has changed")
	}
	require.Empty(t, c.check(slices.Clone(original)))
	for i, start := range records[:len(records)-1] {
		headersLengthAt := subjectAt + len("subject")
		for bit := range 8 * (records[i+1] - start) {
			block, at := slices.Clone(original), bit/8
			block[start+at] ^= 1 << (bit % 8)
			found := c.check(block)
			if len(found) == 0 && (at == subjectLengthAt || at == subjectLengthAt+1) {
				continue // The checksum cannot detect a wrong subject length.
			}
			repaired := at < sequenceAt || le.Uint32(original[start:])&hasHeaders != 0 && headersLengthAt <= at && at < headersLengthAt+4
			require.Equal(t, []Damage{{Offset: start, Bytes: records[i+1] - start, Repaired: repaired}}, found, "record %d, bit %d", i, bit)
			if repaired {
				require.Equal(t, original, block)
			}
		}
	}
}

func TestASubjectThatCannotBeDeliveredCostsItsRecord(t *testing.T) {
	_, _, block := storedStream(t)
	records := recordOffsets(block)
	for _, subject := range []string{"", "subjectpayload "} {
		le.PutUint16(block[records[1]+subjectLengthAt:], uint16(len(subject)))
		require.Equal(t, []Damage{{Offset: records[1], Bytes: records[2] - records[1]}}, newChecker("S", "1").check(block))
	}
}

// readFiles returns the contents of every file under dir, by path.
func readFiles(t *testing.T, dir string) map[string]string {
	files := map[string]string{}
	require.NoError(t, filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		data, err := os.ReadFile(path)
		files[path] = string(data)
		return err
	}))
	return files
}

func TestAStoreThatIsNotUnderstoodIsLeftUnchanged(t *testing.T) {
	encrypt := func(o *server.Options) { o.JetStreamKey = "a secret key" }
	remove := func(t *testing.T, dir string, names ...string) {
		for _, name := range names {
			require.NoError(t, os.Remove(filepath.Join(dir, name)))
		}
	}
	for name, c := range map[string]struct {
		prepare func(t *testing.T) (dir string)
		want    error
	}{
		"encrypted": {func(t *testing.T) string {
			_, dir, _ := storedStream(t, encrypt)
			return dir
		}, ErrEncrypted},
		"encrypted, without the stream's key": {func(t *testing.T) string {
			_, dir, _ := storedStream(t, encrypt)
			remove(t, dir, "meta.key")
			return dir
		}, ErrEncrypted},
		"renamed": {func(t *testing.T) string {
			_, dir, _ := storedStream(t)
			require.NoError(t, os.Rename(dir, dir+"2"))
			return dir + "2"
		}, ErrUnrecognized},
		"in another layout": {func(t *testing.T) string {
			_, dir, block := storedStream(t)
			_, _ = rand.NewChaCha8([32]byte{}).Read(block)
			require.NoError(t, os.WriteFile(filepath.Join(dir, "msgs", "1.blk"), block, 0o600))
			return dir
		}, ErrUnrecognized},
	} {
		t.Run(name, func(t *testing.T) {
			streams := filepath.Dir(c.prepare(t))
			// Another stream has damage that the scrub would otherwise remove.
			other := filepath.Join(streams, "A", "msgs")
			require.NoError(t, os.MkdirAll(other, 0o700))
			require.NoError(t, os.WriteFile(filepath.Join(other, "1.blk"), []byte("cut short"), 0o600))
			before := readFiles(t, streams)
			_, err := Streams(streams, t.TempDir())
			require.ErrorIs(t, err, c.want)
			require.Equal(t, before, readFiles(t, streams))
		})
	}
}

func TestAStreamWhoseOnlyRecordIsDamagedIsScrubbed(t *testing.T) {
	_, dir, block := storedStream(t)
	record := block[:recordOffsets(block)[1]]
	flipped := slices.Clone(record)
	flipped[sequenceAt+6] ^= 1
	path := filepath.Join(dir, "msgs", "1.blk")
	for name, data := range map[string][]byte{"flipped": flipped, "cut": record[:len(record)-5], "zeroed": make([]byte, 4096)} {
		require.NoError(t, os.WriteFile(path, data, 0o600))
		found, err := Streams(filepath.Dir(dir), t.TempDir())
		require.NoError(t, err, name)
		require.Len(t, found, 1, name)
		require.Empty(t, readFiles(t, dir)[path], name)
	}
}

func TestOnlyAPartialLastRecordIsRemovedWithoutACopy(t *testing.T) {
	_, dir, block := storedStream(t)
	path, offsets := filepath.Join(dir, "msgs", "1.blk"), recordOffsets(block)
	unwritable := filepath.Join(dir, "meta.inf", "damaged") // A file cannot contain a folder.

	flipped := slices.Clone(block)
	flipped[offsets[1]+sequenceAt] ^= 1
	require.NoError(t, os.WriteFile(path, flipped, 0o600))
	_, err := Streams(filepath.Dir(dir), unwritable)
	require.ErrorContains(t, err, "save a copy")
	require.Equal(t, string(flipped), readFiles(t, dir)[path])

	require.NoError(t, os.WriteFile(path, block[:offsets[4]-5], 0o600))
	_, err = Streams(filepath.Dir(dir), unwritable)
	require.NoError(t, err)
	require.Equal(t, string(block[:offsets[3]]), readFiles(t, dir)[path])
}

func TestTheServerReadsWhatIsLeft(t *testing.T) {
	node, dir, block := storedStream(t)
	records := recordOffsets(block)
	block[records[2]+sequenceAt+6] ^= 1 // Without the scrub, this makes the server run out of memory.
	block[records[4]] ^= 1
	require.NoError(t, os.WriteFile(filepath.Join(dir, "msgs", "1.blk"), block, 0o600))
	found, err := Streams(filepath.Dir(dir), t.TempDir())
	require.NoError(t, err)
	require.Len(t, found, 2)
	kept, err := os.ReadFile(found[0].SavedAs)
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
