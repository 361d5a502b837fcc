package mapping

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/spf13/pflag"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/api"
)

func parse(t testing.TB, flags string) *Options {
	var o Options
	set := pflag.NewFlagSet("", pflag.ContinueOnError)
	o.AddFlags(set)
	require.NoError(t, set.Parse(strings.Fields(flags)))
	return &o
}

// changesOf shows each change as "id@time: member key, …".
func changesOf(b *Batch) (shown []string) {
	for c, tuples := range b.All() {
		text := c.ID
		if c.Clear {
			text = "clear"
		}
		if !c.At.IsZero() {
			text += "@" + c.At.Format(time.RFC3339Nano)
		}
		before := ":"
		for i, member := range tuples.Members {
			text, before = text+before+" "+member+" "+tuples.Keys[i], ","
		}
		shown = append(shown, text)
	}
	return shown
}

func TestRowsOfADatabaseBecomeChanges(t *testing.T) {
	names := Names{"id", "unused", "Account", "tags", "meta", "seen"}
	for _, c := range []struct {
		flags string
		cells []string
		want  string
	}{
		{"--id id --x account --y tags[]", []string{"1", "", "a", `{x,"y z",NULL}`}, "1: a x, a y z"},
		{"--id id,account --x account --y tags[]", []string{"1", "", "a"}, `["1","a"]`},
		{"--id id --x id --y meta.device.id", []string{"1", "", "", "", `{"device": {"id": 7}}`}, "1: 1 7"},
		{"--id id --x id --y meta.cards[].no", []string{"1", "", "", "", `{"cards": [{"no": "c"}, null]}`}, "1: 1 c"},
		{"--id id --x id --y tags[].no", []string{"1", "", "", `{"{\"no\": 5}"}`}, "1: 1 5"},
		{"--id id --x id --y meta.device", []string{"1", "", "", "", `"a scalar"`}, "1"},
		{"--id account --x account --y id --clean account=lower", []string{"1", "", "A"}, "A: a 1"},
		{"--id id --x id --y id --at seen", []string{"1", 5: "2026-12-23 05:44:07.25+01"}, "1@2026-12-23T04:44:07.25Z: 1 1"},
		{"--x id --y id --at seen", []string{"1", 5: "1798004647.5"}, "@2026-12-23T05:44:07.5Z: 1 1"},
		{"--x id --y id --at seen", []string{"1"}, ": 1 1"},
		{"--x id --y id --at seen", []string{"1", 5: "soon"}, `column "seen" holds "soon", which is not a valid time`},
		{"--id id --x id --y meta.device", []string{"1", "", "", "", `{"device": `}, "holds malformed JSON"},
		{"--id id --x account --y account", []string{"", "", "a"}, "Skipped 1 row without an id"},
		{"--id tags[] --x id --y id", nil, "--id: a record has only one"},
		{"--id key --x id --y id", nil, `--id: there is no column "key"; choose from "id", "unused"`},
	} {
		var out Batch
		plan, err := parse(t, c.flags).Bind(Source{Columns: names})
		if err == nil {
			assert.NotContains(t, plan.Columns(), 1, c.flags)
			err = plan.NewMapper().Map(&Record{Line: 1, Cells: c.cells}, &out)
		}
		switch {
		case err != nil:
			assert.ErrorContains(t, err, c.want, c.flags)
			assert.Empty(t, out.Changes, c.flags)
		case out.Notes.Skipped > 0:
			assert.Contains(t, out.Notes.Sentences("row")[0], c.want, c.flags)
		default:
			assert.Equal(t, []string{c.want}, changesOf(&out), c.flags)
		}
	}
}

// mapDocuments returns the changes, and the text of all errors and notes.
func mapDocuments(t testing.TB, flags string, documents ...string) (out *Batch, told string) {
	plan, err := parse(t, flags).BindJSON()
	require.NoError(t, err)
	m, out := plan.NewMapper(), new(Batch)
	for i, text := range documents {
		if err := m.Map(&Record{Line: i + 1, Cells: []string{text}}, out); err != nil {
			told += err.Error() + "\n"
		}
	}
	return out, told + strings.Join(out.Notes.Sentences("message"), "\n")
}

func TestDocumentsAreRecords(t *testing.T) {
	out, told := mapDocuments(t, "--x user.id --key device.id --key card=cards[].no",
		`{"user":{"id":1},"device":null,"cards":[{"no":"c"}]}`, `{"user.id":2,"device":{"id":"d"}}`,
		`{"user":null}`, `[1]`, `{"user":`, `{} {}`, "{\"user\":\"\xff\"}", "")
	assert.Equal(t, []string{"1", "2"}, out.Members)
	assert.Equal(t, []string{`["card","c"]`, `["device.id","d"]`}, out.Keys)
	for _, want := range []string{"without a member (message 3)", "an array, not an object", "expected a value", "something follows", "not valid UTF-8"} {
		assert.Contains(t, told, want)
	}
}

const debeziumFlags = "--envelope debezium --id id --x account --y device"

func TestDebeziumEvents(t *testing.T) {
	const (
		create = `{"op":"c","before":null,"after":{"id":1,"account":"a","device":"d"}}`
		gone   = `"__debezium_unavailable_value"`
	)
	for name, c := range map[string]struct {
		flags  string
		events []string
		want   []string
		told   string
	}{
		"wrapped":   {events: []string{`{"schema":{"op":1},"payload":` + create + `}`}, want: []string{"1: a d"}},
		"as a text": {events: []string{fmt.Sprintf(`{"topic":"t","payload":%q}`, create)}, want: []string{"1: a d"}},
		"deleted":   {events: []string{`{"op":"d","before":{"id":1,"account":null},"after":null}`}, want: []string{"1"}},
		"truncated": {events: []string{create, `{"op":"t"}`}, want: []string{"1: a d", "clear"}},
		"notices": {events: []string{
			"", "null", `{"schema":null,"payload":null}`, `{"ts_ms":1}`, `{"status":"BEGIN","id":"5:1"}`, `{"ddl":"ALTER"}`, `{"op":"m","message":{}}`,
		}},
		"nulled":     {events: []string{`{"op":"u","after":{"id":1,"account":"a","device":null}}`}, want: []string{"1"}, told: "has no tuples"},
		"another id": {events: []string{`{"op":"u","before":{"id":1},"after":{"id":2,"account":"a","device":"d"}}`}, want: []string{"2: a d", "1"}},
		"unavailable, and known": {
			events: []string{create, `{"op":"u","after":{"id":1,"account":"b","device":` + gone + `}}`, `{"op":"u","after":{"id":1,"account":"c","device":[` + gone + `]}}`},
			want:   []string{"1: a d", "1: b d", "1: c d"},
		},
		"unavailable, and in before": {
			events: []string{`{"op":"u","before":{"id":1,"device":"e"},"after":{"id":1,"account":"b","device":` + gone + `}}`}, want: []string{"1: b e"},
		},
		"unavailable, and unknown": {events: []string{`{"op":"u","after":{"id":1,"account":"b","device":` + gone + `}}`}, told: "REPLICA IDENTITY FULL"},
		"unavailable jsonb": {
			flags:  "--envelope debezium --id id --x account --y meta.device",
			events: []string{`{"op":"r","after":{"id":1,"account":"a","meta":"{\"device\": \"d\"}"}}`, `{"op":"u","after":{"id":1,"account":"b","meta":` + gone + `}}`},
			want:   []string{"1: a d", "1: b d"},
		},
		"unavailable under a new id": {events: []string{`{"op":"c","after":{"id":2,"account":"a","device":` + gone + `}}`}, want: []string{"2"}, told: "counts as missing"},
		"unavailable, and unused":    {events: []string{`{"op":"u","after":{"id":1,"account":"a","device":"d","bio":` + gone + `}}`}, want: []string{"1: a d"}},
		"delete without its id":      {events: []string{`{"op":"d","before":{"pk":1,"id":""}}`}, told: "must name the primary key"},
		"no envelope":                {events: []string{`{"id":1,"account":"a","device":"d"}`}, told: "has no op"},
		"unknown op":                 {events: []string{`{"op":"x"}`}, told: "want c, r, u, d or t"},
		"a slip in a name":           {events: []string{`{"op":"c","after":{"id":1,"account":"a","devise":"d"}}`}, want: []string{"1"}, told: `no column "device"`},
		"another table's row":        {events: []string{`{"op":"c","after":{"id":1,"price":3}}`}, told: "has none of the columns"},
	} {
		if c.flags == "" {
			c.flags = debeziumFlags
		}
		out, told := mapDocuments(t, c.flags, c.events...)
		assert.Equal(t, c.want, changesOf(out), name)
		assert.Contains(t, told, c.told, name)
		assert.Equal(t, c.told == "", told == "", "%s: %s", name, told)
	}
}

func TestALogWithRepeatsEndsAsItsTableDoes(t *testing.T) {
	for seed := range uint64(200) {
		random := rand.New(rand.NewPCG(seed, 0))
		table := map[int][2]int{}
		var log, sent []string
		for range 60 {
			id, row := random.IntN(6), [2]int{random.IntN(4), random.IntN(3)}
			old, exists := table[id]
			device := fmt.Sprint(row[1])
			if exists && old[1] == row[1] {
				device = `"__debezium_unavailable_value"`
			}
			event := fmt.Sprintf(`{"op":"u","after":{"id":%d,"account":%d,"device":%s}}`, id, row[0], device)
			table[id] = row
			switch random.IntN(20) {
			case 0:
				event = `{"op":"t"}`
				clear(table)
			case 1, 2, 3:
				event = fmt.Sprintf(`{"op":"d","before":{"id":%d}}`, id)
				delete(table, id)
			}
			log, sent = append(log, event), append(sent, event)
			if random.IntN(10) == 0 {
				sent = append(sent, log[random.IntN(len(log)):]...)
			}
		}
		var got, want []string
		for _, row := range table {
			want = append(want, fmt.Sprint(row[0], row[1]))
		}
		var latest Latest
		out, _ := mapDocuments(t, debeziumFlags, sent...)
		latest.Apply(out)
		latest.Drain(func(members, keys []string) {
			for i := range members {
				got = append(got, members[i]+" "+keys[i])
			}
		})
		require.ElementsMatch(t, want, got, "seed %d", seed)
	}
}

func TestAMappingHasOneText(t *testing.T) {
	assert.Equal(t, "--x a --key b --key 'c[]' --id a", parse(t, "--id a --key c[] --key b --x a").String())
}

// FuzzDocuments checks that any two messages give valid changes or an error.
func FuzzDocuments(f *testing.F) {
	f.Add(`{"op":"c","after":{"id":1,"a":"x","m":"{\"t\":[2]}","at":1}}`, `{"payload":{"op":"u","before":{"id":1},"after":{"id":2,"m":"__debezium_unavailable_value"}}}`)
	f.Add(`{"id":"","a":1,"m":{"t":"{p,q}"},"at":"2026-12-23 05:44:07.5"}`, `{"r":[{"s":[{"op":"d","before":{"id":1}}]}]}`)
	f.Fuzz(func(t *testing.T, first, second string) {
		rows, _ := Rows(second, "r[].s")
		for _, envelope := range []string{"", " --envelope debezium"} {
			out, told := mapDocuments(t, "--id id --at at --x a --key m.t[] --key a"+envelope, append(rows, first, second)...)
			require.True(t, utf8.ValidString(told), "%q", told)
			for change, tuples := range out.All() {
				require.True(t, change.Clear || change.ID != "" && utf8.ValidString(change.ID))
				for i, member := range tuples.Members {
					require.NoError(t, api.Event{Op: api.OpInsert, X: member, Y: tuples.Keys[i]}.Validate())
				}
			}
		}
	})
}
