package state_test

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/internal/store/state"
	"github.com/costar-db/costar/internal/store/stream"
)

type storedMessage struct {
	subject, payload string
	time             int64
}

// randomHistory returns messages for the relation r. If mixed is true, they include both
// puts and plain events. Some messages follow each other so closely that expiry falls behind.
func randomHistory(random *rand.Rand, mixed bool) []storedMessage {
	now := origin
	history := []storedMessage{{"control.version", `{"version":3}`, now}}
	puts := random.IntN(2) == 0
	position := 0
	for range 60 {
		now += []int64{0, 1000, second / 3, second}[random.IntN(4)]
		puts = puts != (mixed && random.IntN(10) == 0)
		m := storedMessage{subject: "events.r", time: now}
		switch n := random.IntN(30); {
		case n == 0:
			m.subject, m.payload = "control.drop", `{"relation":"r"}`
		case n == 1:
			m.payload = `{"op":"clear"}`
		case n < 5:
			m.subject, m.payload = "control.set", fmt.Sprintf(`{"relation":"r","ttl_ns":%d}`, random.Int64N(5)*second)
		case n < 8:
			m.subject, m.payload = "control.tick", `{"all":true}`
		case n < 10:
			m.subject, m.payload = "control.tick", `{}`
		default:
			var lines strings.Builder
			for range []int{1, 5, 30}[random.IntN(3)] {
				position++
				x, at := random.IntN(60), now/second-random.Int64N(3)
				if puts {
					fmt.Fprintf(&lines, `{"op":"put","id":"%d","tuples":[["%d","k"],["%d","j"]],"at":%d}`+"\n", x, x/2, position, at)
				} else {
					fmt.Fprintf(&lines, `{"op":%q,"x":"%d","y":"k","at":%d}`+"\n", []string{"insert", "insert", "delete"}[random.IntN(3)], x, at)
				}
			}
			m.payload = lines.String()
		}
		history = append(history, m)
	}
	return history
}

func (r *replica) applyStored(m storedMessage) {
	r.now = m.time
	r.add(m.subject, m.payload)
	r.apply()
}

// removeEarly has the replica look ahead at the messages that follow its state.
func (r *replica) removeEarly(t *testing.T, backlog []storedMessage) bool {
	lookahead, decoder := r.Lookahead(), r.Decoder("costar")
	for i, m := range backlog {
		batch := new(state.Batch)
		require.NoError(t, decoder.Decode(batch, stream.Delivery{Seq: r.seq + 1 + uint64(i), Time: m.time}, "costar."+m.subject, []byte(m.payload)))
		lookahead.Read(batch)
	}
	return r.RemoveEarly(lookahead)
}

func TestAReplicaThatRemovesEarlyAgreesWheneverItAnswers(t *testing.T) {
	removals, comparisons := 0, 0
	for seed := range uint64(150) {
		random := rand.New(rand.NewPCG(seed, 0))
		history := randomHistory(random, seed%3 == 0)
		plain, early := newReplica(), newReplica()
		for i, m := range history {
			if random.IntN(8) == 0 && early.removeEarly(t, history[i:min(i+1+random.IntN(25), len(history))]) {
				removals++
			}
			plain.applyStored(m)
			early.applyStored(m)
			if early.IncompleteUntil("r", early.seq) > 0 {
				continue
			}
			comparisons++
			want, wantStats := plain.read(t)
			got, gotStats := early.read(t)
			require.Equal(t, want, got, "seed %d, sequence %d", seed, early.seq)
			require.Equal(t, wantStats.Records, gotStats.Records, "seed %d, sequence %d", seed, early.seq)
			require.Equal(t, wantStats.TTL, gotStats.TTL, "seed %d, sequence %d", seed, early.seq)
		}
		require.Zero(t, early.IncompleteUntil("r", early.seq), "seed %d", seed)
	}
	require.Greater(t, removals, 200)
	require.Greater(t, comparisons, 4000)
}

func TestBeforeVersion3OnlyADropIsAnticipated(t *testing.T) {
	r := newReplica()
	r.setTTL(time.Second)
	r.applyStored(storedMessage{"events.r", `{"op":"insert","x":"a","y":"k"}`, origin})
	later := origin + 9*second
	backlog := []storedMessage{{"control.tick", `{"all":true}`, later}, {"events.r", `{"op":"clear"}`, later}}
	require.False(t, r.removeEarly(t, backlog))
	require.True(t, r.removeEarly(t, append(backlog, storedMessage{"control.drop", `{"relation":"r"}`, later})))
}
