package state_test

import (
	"fmt"
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/internal/store/state"
	"github.com/costar-db/costar/internal/wire/events"
)

func (r *replica) upgrade() {
	r.add("control.version", fmt.Sprintf(`{"version":%d}`, events.LatestVersion))
}

func (r *replica) members(t *testing.T) (members []string) {
	r.apply()
	tuples, _ := r.read(t)
	for tuple := range maps.Keys(tuples) {
		members = append(members, tuple[0])
	}
	slices.Sort(members)
	return members
}

func TestARefusedAtomicMessageChangesNothingFromVersion3On(t *testing.T) {
	const (
		insert = `{"op":"insert","x":"old","y":"k"}`
		put    = `{"op":"put","id":"1","tuples":[["old","k"]]}`
		empty  = `{"op":"clear"}`
		fresh  = `{"op":"insert","x":"new","y":"k"}`
	)
	for name, c := range map[string]struct {
		first, refused string
		partial        []string // the tuples that result if the message's other events are applied
	}{
		"a put before a clear":     {insert, put + empty, nil},
		"an insert before a clear": {put, insert + empty + fresh, []string{"new"}},
		"an unreadable time":       {insert, fresh + `{"op":"insert","x":"b","y":"k","at":"soon"}`, []string{"new", "old"}},
		"a malformed event":        {insert, fresh + `{"op":"insert"}`, []string{"new", "old"}},
	} {
		run := func(upgraded, atomic bool) []string {
			r := newReplica()
			r.setTTL(time.Hour)
			r.add("events.r", c.first)
			if upgraded {
				r.upgrade()
			}
			r.atomic = atomic
			r.add("events.r", c.refused)
			members := r.members(t)
			require.Len(t, r.Rejected(), 1, name)
			return members
		}
		require.Equal(t, []string{"old"}, run(true, true), name)
		require.Equal(t, c.partial, run(true, false), "%s, not atomic", name)
		require.Equal(t, c.partial, run(false, true), "%s, replayed as released", name)
	}
}

func TestALargeUnixTimeIsReadInASmallerUnitFromVersion3On(t *testing.T) {
	for _, unit := range []time.Duration{time.Millisecond, time.Microsecond, time.Nanosecond} {
		for _, suffix := range []string{"", ".5"} {
			insert := func(member string, age time.Duration) string {
				return fmt.Sprintf(`{"op":"insert","x":%q,"y":"k","at":%d%s}`, member, (origin-int64(age))/int64(unit), suffix)
			}
			r := newReplica()
			r.setTTL(time.Hour)
			r.add("events.r", insert("counts as now", 2*time.Hour))
			r.upgrade()
			r.add("events.r", insert("too old", 2*time.Hour)+insert("recent", 59*time.Minute))
			require.Equal(t, []string{"counts as now", "recent"}, r.members(t), unit)

			r.now += 2 * int64(time.Minute)
			r.tick()
			require.Equal(t, []string{"counts as now"}, r.members(t), unit)
		}
	}
}

func TestTheVersionSurvivesACheckpointAndNeverFalls(t *testing.T) {
	r := newReplica()
	require.Equal(t, events.Version2, r.Version())
	r.upgrade()
	r.add("control.version", `{"version":2}`)
	r.apply()
	ledger, snapshot := r.Capture(0)
	snapshot.Close()

	restored := newReplica()
	restored.Install(&state.State{Ledger: ledger})
	require.Equal(t, events.LatestVersion, restored.Version())
}

func TestAnUnknownVersionIsNotApplied(t *testing.T) {
	r := newReplica()
	r.add("events.r", `{"op":"insert","x":"a","y":"k"}`)
	r.add("control.version", `{"version":260}`)
	require.Equal(t, &state.UnknownVersionError{Seq: 2, Version: 260}, r.err)
	require.Equal(t, []string{"a"}, r.members(t))
	require.Equal(t, uint64(1), r.Mark().Seq)
}

func TestAnOutsideWriteToAFollowedRelationIsRecordedUntilAClear(t *testing.T) {
	const put = `{"op":"put","id":"1","tuples":[["a","k"]]}`
	position := func(from, to string) string {
		return fmt.Sprintf(`{"op":"position","source":"s","from":%q,"to":%q}`, from, to)
	}
	r := newReplica()
	editedAfter := func(payload string) uint64 {
		r.add("events.r", payload)
		r.apply()
		_, stats := r.read(t)
		return stats.Source.EditedAt
	}
	require.Zero(t, editedAfter(position("", "1")+put))
	require.Zero(t, editedAfter(put), "a replay under version 2 records nothing")
	r.upgrade()
	require.Zero(t, editedAfter(position("1", "2")+put))
	require.Zero(t, editedAfter(`{"op":"insert","x":"b","y":"k"}`), "a refused event changes nothing")
	first := r.seq + 1
	require.Equal(t, first, editedAfter(put))
	require.Equal(t, first, editedAfter(put))
	require.Equal(t, first, editedAfter(position("2", "3")))
	require.Zero(t, editedAfter(position("3", "4")+`{"op":"clear"}`+put))
}
