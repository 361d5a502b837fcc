package checkpoint

import (
	"bytes"
	"fmt"
	"hash/maphash"
	"math/rand/v2"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/store/state"
	"github.com/costar-db/costar/internal/store/stream"
	"github.com/costar-db/costar/internal/store/tenure"
	"github.com/costar-db/costar/internal/wire/events"
)

// A sent is a message of a made-up stream, some time after the one before.
type sent struct {
	after            time.Duration
	subject, payload string
}

// A player is a machine on such a stream.
type player struct {
	*state.Machine
	at stream.Delivery
}

func newPlayer() *player {
	return &player{state.NewMachine(dynamic.New(), nil, time.Now), stream.Delivery{Time: 1_800_000_000e9}}
}

// play applies messages as one batch.
func (p *player) play(messages ...sent) *player {
	decoder, batch := p.Decoder("costar"), new(state.Batch)
	for _, m := range messages {
		p.at.Seq, p.at.Time = p.at.Seq+1, p.at.Time+int64(m.after)
		decoder.Decode(batch, p.at, "costar."+m.subject, []byte(m.payload))
	}
	p.Apply(batch)
	return p
}

func (p *player) checkpoint(t require.TestingT) []byte {
	ledger, snapshot := p.Capture(0)
	defer snapshot.Close()
	var out bytes.Buffer
	require.NoError(t, encode(&out, ledger, snapshot))
	return out.Bytes()
}

// A digest is all that a reader can learn of a relation.
type digest struct {
	tenure.Terms
	tuples, records int
	sum             uint64
}

var digestSeed = maphash.MakeSeed()

func (p *player) digests() map[string]digest {
	_, snapshot := p.Capture(0)
	defer snapshot.Close()
	all := map[string]digest{}
	for _, name := range snapshot.Names() {
		relation, _ := snapshot.Relation(name)
		d := digest{Terms: tenure.Of(relation).Terms, tuples: relation.Len(), records: tenure.Of(relation).Records()}
		for x, y := range relation.All() {
			d.sum += maphash.Comparable(digestSeed, [2]string{x, y})
		}
		all[name] = d
	}
	return all
}

// crowdedStream has more tuples due in one second than one message may expire.
func crowdedStream(seed uint64) (messages []sent) {
	random, position := rand.New(rand.NewPCG(seed, 1)), ""
	value := func(n int) string { return strconv.Itoa(random.IntN(n)) }
	bring := func(after time.Duration, n int) {
		var plain, records events.Mixed
		for range n {
			if random.IntN(5) == 0 {
				_ = plain.Delete(value(3000), value(30))
			}
			_ = plain.Insert(value(3000), value(30), 0)
			member := value(20_000)
			_ = records.Put(value(50_000), []string{member, member}, []string{value(20_000), value(3)}, 0)
		}
		advance := api.Advance{From: position, To: api.Source{Name: "table", Position: strconv.Itoa(len(messages))}}
		position = advance.To.Position
		messages = append(messages, sent{after, "events.plain", string(plain.Payload(nil))}, sent{0, "events.records", string(records.Payload(&advance))})
	}
	bring(0, 7000)
	bring(0, 7000)
	for _, name := range []string{"plain", "records"} {
		messages = append(messages, sent{time.Millisecond, "control.set", fmt.Sprintf(`{"relation":%q,"ttl_ns":2000000000}`, name)})
	}
	bring(time.Second, 7000)
	bring(0, 7000)
	for i := range 30 {
		after := time.Duration(random.IntN(3000)) * time.Microsecond
		if i%10 == 0 {
			after += 1500 * time.Millisecond
		}
		if random.IntN(5) == 0 {
			messages = append(messages, sent{after, "control.tick", "{}"})
		} else {
			bring(after, 1+random.IntN(300))
		}
	}
	return messages
}

// Batches and ids differ between the three, as they do between daemons.
func TestReplicasAndRestoresAgreeAtEverySequenceWhileTuplesExpire(t *testing.T) {
	seeds := uint64(2)
	if testing.Short() {
		seeds = 1
	}
	for seed := range seeds {
		messages := crowdedStream(seed)
		steady, restored, replay, replayed := newPlayer(), newPlayer(), newPlayer(), 0
		slices, before := 0, map[string]digest{}
		for i, m := range messages {
			want := steady.play(m).digests()
			if expired := want["plain"].Expired - before["plain"].Expired; expired > 0 {
				require.Less(t, expired, uint64(20_000))
				slices++
			}
			before = want
			require.Equal(t, want, restored.play(m).digests(), "seed %d, sequence %d", seed, i+1)
			if i%7 == 2 {
				state, err := budget{frugal: i%2 == 0}.decode(bytes.NewReader(restored.checkpoint(t)))
				require.NoError(t, err)
				restored.Install(state)
			}
			if i%5 == int(seed) {
				require.Equal(t, want, replay.play(messages[replayed:i+1]...).digests(), "seed %d, sequence %d", seed, i+1)
				replayed = i + 1
			}
		}
		require.Greater(t, slices, 3, "the test must catch expiry half done")
		require.Positive(t, before["records"].Expired)
	}
}

func bookSample(t require.TestingT) []byte {
	return newPlayer().play(
		sent{0, "control.set", `{"relation":"timed","ttl_ns":60000000000}`},
		sent{0, "events.timed", `{"op":"insert","x":"a","y":"k"} {"op":"insert","x":"b","y":"k","at":1799999990}`},
		sent{0, "events.r", `{"op":"position","source":"s","to":"1"}
			{"op":"put","id":"1","tuples":[["a","k"],["b","j"]]} {"op":"put","id":"00000000000000002","tuples":[["a","k"]]}`},
	).checkpoint(t)
}

// The bytes are those that docs/checkpoint-format.md describes.
func TestABookHasTheDocumentedLayoutAndMustMatchItsTuples(t *testing.T) {
	data := newPlayer().play(sent{0, "events.r", `{"op":"put","id":"7","tuples":[["al","k1"],["bo","k1"],["bo","k1"]]}`}).checkpoint(t)
	const book = "\x02{}" + "\x01" + "\x087" + "\x00" + "\x03" + "\x00\x00" + "\x01\x00" + "\x00\x00" + "\x01" + "\x01\x00\x01"
	tuples, ok := bytes.CutSuffix(data[:len(data)-checksumBytes], []byte(book))
	require.True(t, ok, "%q", data)

	for why, book := range map[string]string{
		"a tuple that nothing gives": "\x02{}\x01\x087\x00\x01\x00\x00\x00",
		"an uncounted repeat":        book[:len(book)-4] + "\x00",
		"a key that is not there":    "\x02{}\x01\x087\x00\x02\x00\x00\x01\x01\x00",
		"a repeated id":              "\x02{}\x02\x087\x00\x01\x00\x00\x087\x00\x02\x00\x00\x01\x00\x00",
		"a ttl without times":        "\x0c" + `{"ttl_ns":1}` + "\x00\x00",
		"times without a ttl":        "\x02{}\x00\x01\x00\x00\x09",
	} {
		_, err := decode(bytes.NewReader(sealed(append(tuples[:len(tuples):len(tuples)], book...))))
		require.ErrorIs(t, err, ErrDamaged, why)
	}
}
