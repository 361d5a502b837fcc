package checkpoint

import (
	"bytes"
	"fmt"
	"hash/crc32"
	"hash/maphash"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/store/codec"
	"github.com/costar-db/costar/internal/store/relation"
	"github.com/costar-db/costar/internal/store/state"
	"github.com/costar-db/costar/internal/store/stream"
	"github.com/costar-db/costar/internal/wire/events"
)

// A message belongs to a simulated stream, and comes some time after the one before.
type message struct {
	after            time.Duration
	subject, payload string
}

// A player is a machine that applies such a stream.
type player struct {
	*state.Machine
	at stream.Delivery
}

func newPlayer() *player {
	return &player{state.NewMachine(dynamic.New(), nil, time.Now), stream.Delivery{Time: 1_800_000_000e9}}
}

// play applies messages as one batch.
func (p *player) play(messages ...message) *player {
	decoder, batch := p.Decoder("costar"), new(state.Batch)
	for _, m := range messages {
		p.at.Seq, p.at.Time = p.at.Seq+1, p.at.Time+int64(m.after)
		if err := decoder.Decode(batch, p.at, "costar."+m.subject, []byte(m.payload)); err != nil {
			panic(err)
		}
	}
	p.Apply(batch)
	return p
}

func (p *player) checkpoint(t require.TestingT) []byte {
	ledger, snapshot := p.Capture(0)
	defer snapshot.Close()
	var out bytes.Buffer
	require.NoError(t, Write(&out, ledger, snapshot))
	return out.Bytes()
}

// A digest covers everything that a reader can observe about a relation.
type digest struct {
	relation.Stats
	tuples int
	sum    uint64
}

var digestSeed = maphash.MakeSeed()

func (p *player) digests() map[string]digest {
	_, snapshot := p.Capture(0)
	defer snapshot.Close()
	all := map[string]digest{}
	for _, name := range snapshot.Names() {
		r, _ := snapshot.Relation(name)
		d := digest{Stats: relation.Of(r).Stats(), tuples: r.Len()}
		d.NextExpiry = 0 // It is only a lower bound, on which replicas need not agree.
		for x, y := range r.All() {
			d.sum += maphash.Comparable(digestSeed, [2]string{x, y})
		}
		all[name] = d
	}
	return all
}

// crowdedStream has more tuples due in one second than one message may expire.
func crowdedStream(seed uint64) (messages []message) {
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
		messages = append(messages, message{after, "events.plain", string(plain.Payload(nil))}, message{0, "events.records", string(records.Payload(&advance))})
	}
	bring(0, 7000)
	bring(0, 7000)
	for _, name := range []string{"plain", "records"} {
		messages = append(messages, message{time.Millisecond, "control.set", fmt.Sprintf(`{"relation":%q,"ttl_ns":2000000000}`, name)})
	}
	bring(time.Second, 7000)
	bring(0, 7000)
	for i := range 30 {
		after := time.Duration(random.IntN(3000)) * time.Microsecond
		if i%10 == 0 {
			after += 1500 * time.Millisecond
		}
		if random.IntN(5) == 0 {
			messages = append(messages, message{after, "control.tick", "{}"})
		} else {
			bring(after, 1+random.IntN(300))
		}
	}
	return messages
}

// The three machines use different batches and different ids, as real daemons do.
func TestReplicasAndRestoresAgreeAtEverySequenceWhileTuplesExpire(t *testing.T) {
	seeds := uint64(2)
	if testing.Short() {
		seeds = 1
	}
	for seed := range seeds {
		messages := crowdedStream(seed)
		steady, restored, replay, replayed := newPlayer(), newPlayer(), newPlayer(), 0
		partialRounds, before := 0, map[string]digest{}
		for i, m := range messages {
			want := steady.play(m).digests()
			if expired := want["plain"].Expired - before["plain"].Expired; expired > 0 {
				require.Less(t, expired, uint64(20_000))
				partialRounds++
			}
			before = want
			require.Equal(t, want, restored.play(m).digests(), "seed %d, sequence %d", seed, i+1)
			if i%7 == 2 {
				state, err := read(bytes.NewReader(restored.checkpoint(t)), nil, []tupleReader{insertTuples, buildTuples}[i%2])
				require.NoError(t, err)
				restored.Install(state)
			}
			if i%5 == int(seed) {
				require.Equal(t, want, replay.play(messages[replayed:i+1]...).digests(), "seed %d, sequence %d", seed, i+1)
				replayed = i + 1
			}
		}
		require.Greater(t, partialRounds, 3, "the test must catch expiry half done")
		require.Positive(t, before["records"].Expired)
	}
}

func componentSample(t require.TestingT) []byte {
	return newPlayer().play(
		message{0, "control.set", `{"relation":"timed","ttl_ns":60000000000}`},
		message{0, "events.timed", `{"op":"insert","x":"a","y":"k"} {"op":"insert","x":"b","y":"k","at":1799999990}`},
		message{0, "events.r", `{"op":"position","source":"s","to":"1"}
			{"op":"put","id":"1","tuples":[["a","k"],["b","j"]]} {"op":"put","id":"00000000000000002","tuples":[["a","k"]]}`},
	).checkpoint(t)
}

// The expiry constants determine the result of a replay. The expected values were
// produced by the release that introduced protocol version 2, and must never change.
func TestExpiryUnderVersion2IsAsReleased(t *testing.T) {
	p := newPlayer()
	history := crc32.NewIEEE()
	for _, m := range crowdedStream(0) {
		after := p.play(m).digests()
		for _, name := range []string{"plain", "records"} {
			fmt.Fprintln(history, after[name].tuples, after[name].Records, after[name].Expired)
		}
	}
	require.Equal(t, uint32(0x4b214877), history.Sum32())
}

// recordsSample returns a checkpoint with one record, without its checksum, and cut before its sections.
func recordsSample(t *testing.T, sections string) []byte {
	data := newPlayer().play(message{0, "events.r", `{"op":"put","id":"7","tuples":[["al","k1"],["bo","k1"],["bo","k1"]]}`}).checkpoint(t)
	head, ok := bytes.CutSuffix(data[:len(data)-codec.ChecksumBytes], []byte(sections))
	require.True(t, ok, "%q", data)
	return slices.Clip(head)
}

// These are the bytes that docs/checkpoint-format.md describes: one record with three tuples, and one extra reference.
const (
	oneRecord      = "\x01" + "\x087" + "\x00" + "\x03" + "\x00\x00" + "\x01\x00" + "\x00\x00"
	extraReference = "\x01" + "\x01\x00\x01"
	recordsSection = "\x07records" + oneRecord + extraReference
)

func TestSectionsHaveTheDocumentedLayoutAndMustMatchTheTuples(t *testing.T) {
	head := recordsSample(t, "\x01"+recordsSection)
	for fault, sections := range map[string]string{
		"a tuple that no record gives": "\x01\x07records\x01\x087\x00\x01\x00\x00\x00",
		"an uncounted reference":       "\x01\x07records" + oneRecord + "\x00",
		"a key that does not exist":    "\x01\x07records\x01\x087\x00\x02\x00\x00\x01\x01\x00",
		"a repeated id":                "\x01\x07records\x02\x087\x00\x01\x00\x00\x087\x00\x02\x00\x00\x01\x00\x00",
		"a repeated section":           "\x02" + recordsSection + recordsSection,
		"a ttl without times":          "\x01\x06expiry\x0c" + `{"ttl_ns":1}` + "\x00",
		"a ttl and untimed records":    "\x02" + recordsSection + "\x06expiry\x0c" + `{"ttl_ns":1}` + "\x00",
		"times without a ttl":          "\x01\x06expiry\x02{}\x01\x00\x00\x09",
	} {
		_, err := Read(bytes.NewReader(withChecksum(append(head, sections...))))
		require.ErrorIs(t, err, ErrDamaged, fault)
	}
}

func TestFormat2Opens(t *testing.T) {
	head := recordsSample(t, "\x01"+recordsSection)
	head[len(magic)] = 2
	const terms = `{"source":{"name":"s","position":"9"},"expired":4,"due_on_arrival":5}`
	data := slices.Concat(head, []byte{byte(len(terms))}, []byte(terms+oneRecord+extraReference))
	restored, err := Read(bytes.NewReader(withChecksum(data)))
	require.NoError(t, err)

	p := newPlayer()
	p.Install(restored)
	want := relation.Stats{Records: 1, Source: api.Source{Name: "s", Position: "9"}, Expired: 4, DueOnArrival: 5}
	require.Equal(t, want, p.digests()["r"].Stats)
	require.Equal(t, 2, p.digests()["r"].tuples)
	p.at.Seq = restored.Seq
	require.Zero(t, p.play(message{0, "events.r", `{"op":"put","id":"7","tuples":[]}`}).digests()["r"].tuples)
}

// Recovery skips and replaces a damaged checkpoint. It must not do that to one that a later release wrote.
func TestAnUnknownSectionOrVersionIsNewerAndNotDamaged(t *testing.T) {
	head := recordsSample(t, "\x01"+recordsSection)
	_, err := Read(bytes.NewReader(withChecksum(append(head, "\x01\x06inputsanything"...))))
	require.Equal(t, &NewerError{Format: Format, Needs: `the section "inputs"`}, err)

	_, err = Read(bytes.NewReader(encodeOracle(t, state.Ledger{Version: 200}, nil)))
	require.Equal(t, &NewerError{Format: Format, Needs: "protocol version 200"}, err)
}
