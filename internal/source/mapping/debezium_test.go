package mapping

import (
	"encoding/base64"
	"fmt"
	"math/big"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/internal/kernel/jsonscan"
)

// An eventCase is a list of change events, with the changes and the message that they give.
type eventCase struct {
	flags   string
	events  []string
	want    []string
	message string
}

func checkEventCases(t *testing.T, commonFlags string, cases map[string]eventCase) {
	for name, c := range cases {
		out, messages := mapDocuments(t, commonFlags+" "+c.flags, c.events...)
		assert.Equal(t, c.want, changesOf(out), name)
		assert.Contains(t, messages, c.message, name)
		assert.Equal(t, c.message == "", messages == "", "%s: %s", name, messages)
	}
}

func TestEventsOfSeveralTables(t *testing.T) {
	event := func(op, schema, table string) string {
		const row = `{"id":7,"mail":"m"}`
		return fmt.Sprintf(`{"op":%q,"before":%s,"after":%[2]s,"source":{"db":"crm","schema":%q,"table":%q}}`, op, row, schema, table)
	}
	insert := event("c", "eu", "users")
	checkEventCases(t, "--envelope debezium --id id --x id --y mail", map[string]eventCase{
		"another table":   {"", []string{insert, event("d", "eu", "carts")}, []string{"7: 7 m"}, "--table crm.eu.users"},
		"another schema":  {"", []string{insert, event("t", "us", "users")}, []string{"7: 7 m"}, `about the table "crm.us.users"`},
		"a name":          {"--table eu.Users", []string{event("t", "us", "users"), insert, event("d", "eu", "carts")}, []string{"7: 7 m"}, "Ignored 2 rows"},
		"an unclear name": {"--table users", []string{insert, event("d", "us", "users")}, []string{"7: 7 m"}, "--table crm.eu.users"},
		"a pattern":       {"--table crm.*.users", []string{insert, event("d", "us", "users")}, []string{"7: 7 m", "7"}, ""},
		"a shard is truncated": {
			"--table users*", []string{insert, event("t", "eu", "users_2")}, []string{"7: 7 m"}, "which records came from it",
		},
		"no source": {"--table users", []string{`{"op":"t"}`}, nil, "does not name its table"},
		"flattened": {"--table users", []string{
			`{"id":7,"mail":"m","__deleted":"false","__table":"users"}`, `{"id":7,"__deleted":"true","__table":"carts"}`,
			`{"payload":{"id":7,"__deleted":"true","__source_table":"users"}}`,
		}, []string{"7: 7 m", "7"}, "Ignored 1 row"},
	})
	assert.ErrorContains(t, parse(t, "--table users --x a --y b").Validate(), "needs --envelope")
	assert.ErrorContains(t, parse(t, "--envelope debezium --table users[ --id a --x a --y b").Validate(), "or a pattern")
}

func TestDeletesThatDoNotIdentifyTheirRecord(t *testing.T) {
	create := func(row string) string { return `{"op":"c","after":` + row + `}` }
	remove := func(row string) string { return `{"op":"d","before":` + row + `}` }
	five, zero := create(`{"pk":1,"no":5,"mail":"m"}`), create(`{"pk":2,"no":0,"mail":"z"}`)
	const filler = "holds a default value"
	checkEventCases(t, "--envelope debezium --x no --y mail", map[string]eventCase{
		"zero":             {"--id no", []string{five, remove(`{"pk":1,"no":0,"mail":""}`)}, []string{"5: 5 m"}, filler},
		"zero at once":     {"--id no", []string{remove(`{"pk":1,"no":0,"mail":""}`)}, nil, filler},
		"a part is zero":   {"--id pk,no", []string{five, remove(`{"pk":1,"no":0,"mail":""}`)}, []string{`["1","5"]: 5 m`}, filler},
		"the nil UUID":     {"--id no", []string{remove(`{"pk":1,"no":"00000000-0000-0000-0000-000000000000"}`)}, nil, filler},
		"the epoch":        {"--id no", []string{remove(`{"pk":1,"no":"1970-01-01T00:00:00.000000Z"}`)}, nil, filler},
		"another row is 0": {"--id no", []string{five, zero, remove(`{"pk":1,"no":0,"mail":""}`)}, []string{"5: 5 m", "0: 0 z"}, filler},
		"the key is 0":     {"--id no", []string{zero, remove(`{"pk":0,"no":0,"mail":""}`)}, []string{"0: 0 z", "0"}, ""},
		"a whole row is 0": {"--id no", []string{zero, remove(`{"pk":2,"no":0,"mail":"z"}`), remove(`{"pk":2,"no":0,"mail":"z"}`)}, []string{"0: 0 z", "0", "0"}, ""},
		"MySQL":            {"--id no", []string{`{"op":"d","before":{"pk":2,"no":0},"source":{"connector":"mysql"}}`}, []string{"0"}, ""},
		"in an update":     {"--id no", []string{five, `{"op":"u","before":{"pk":1,"no":0},"after":{"pk":9,"no":5,"mail":"n"}}`}, []string{"5: 5 m", "5: 5 n"}, ""},
		"updated from 0":   {"--id no", []string{`{"op":"u","before":{"no":0,"mail":"z"},"after":{"no":5,"mail":"z"}}`}, []string{"5: 5 z", "0"}, ""},
		"MongoDB's delete": {"--id no", []string{`{"op":"d","before":null,"source":{"connector":"mongodb"}}`}, nil, "pre-images"},
		"MongoDB's update": {"--id no", []string{`{"op":"u","after":null,"source":{"connector":"mongodb"}}`}, nil, "capture.mode"},
		"a pre-image":      {"--id no.$oid", []string{`{"op":"d","before":"{\"no\":{\"$oid\":\"c1\"}}","source":{"connector":"mongodb"}}`}, []string{"c1"}, ""},
	})
}

func TestFlattenedDeletes(t *testing.T) {
	checkEventCases(t, "", map[string]eventCase{
		"by id":      {"--id id --x id --y k", []string{`{"id":1,"k":"a","__deleted":"false"}`, `{"id":1,"k":"a","__deleted":true}`}, []string{"1: 1 a", "1"}, ""},
		"wrapped":    {"--id payload.id --x payload.id --y payload.k", []string{`{"payload":{"id":1,"k":"a","__deleted":"true"}}`}, []string{"1"}, ""},
		"id missing": {"--id id --x id --y k", []string{`{"pk":1,"id":"","__deleted":"true"}`}, nil, "must name the primary key"},
		"id zero":    {"--id id --x id --y k", []string{`{"pk":1,"id":0,"__deleted":"true"}`}, []string{"0"}, "deletes are lost"},
		"no --id":    {"--x id --y k", []string{`{"id":1,"k":"a","__deleted":"true"}`}, nil, "pass --id"},
		"as a key":   {"--id id --x id --y __deleted", []string{`{"id":1,"__deleted":"true"}`}, []string{"1: 1 true"}, ""},
	})
}

func TestValuesAreDecodedByTheSchema(t *testing.T) {
	const debezium, connect = `"name":"io.debezium.`, `"name":"org.apache.kafka.connect.data.`
	for _, c := range []struct{ schema, path, encoded, want string }{
		{debezium + `time.Date"`, "v", "19782", "2024-02-29"},
		{connect + `Date"`, "v", "-1", "1969-12-31"},
		{debezium + `time.Timestamp"`, "v", "86400500", "1970-01-02 00:00:00.5"},
		{debezium + `time.MicroTimestamp"`, "v", "-1", "1969-12-31 23:59:59.999999"},
		{debezium + `time.MicroTimestamp"`, "v", "9223372036825200000", "infinity"},
		{debezium + `time.NanoTimestamp"`, "v", "1709164800000000000", "2024-02-29 00:00:00"},
		{debezium + `time.MicroTime"`, "v", "-90061000000", "-25:01:01"},
		{connect + `Decimal","parameters":{"scale":"2"}`, "v", `"BOI="`, "12.50"},
		{connect + `Decimal","parameters":{"scale":"2"}`, "v", `12.5`, "12.5"}, // decimal.format=NUMERIC
		{debezium + `data.VariableScaleDecimal"`, "v", `{"scale":3,"value":"/w=="}`, "-0.001"},
		{`"items":{` + debezium + `time.Date"}`, "v[]", "[null,1]", "1970-01-02"},
		{`"parameters":{"__debezium.source.column.type":"BPCHAR"}`, "v", `"a\"b  "`, `a"b`},
		{debezium + `time.ZonedTimestamp"`, "v", `"2024-02-29T01:02:03Z"`, "2024-02-29T01:02:03Z"},
	} {
		row := `{"id":1,"v":` + c.encoded + `}`
		fields := `[{"field":"id"},{"field":"v",` + c.schema + `}]`
		for _, event := range []string{
			`{"schema":{"fields":[{"field":"after","fields":` + fields + `}]},"payload":{"op":"c","after":` + row + `}}`,
			`{"payload":{"__deleted":"false",` + row[1:] + `,"schema":{"fields":` + fields + `}}`,
		} {
			out, messages := mapDocuments(t, "--envelope debezium --id id --x id --y "+c.path, event)
			assert.Equal(t, []string{c.want}, out.Keys, "%s: %s", event, messages)
		}
	}
}

func TestDecimalsAgreeWithBigRat(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 500 {
		n, scale := random.Int64()>>random.IntN(63)*int64(1-2*random.IntN(2)), random.IntN(25)
		var bytes [8]byte
		new(big.Int).SetUint64(uint64(n)).FillBytes(bytes[:])
		encoded := jsonscan.Value{Raw: `"` + base64.StdEncoding.EncodeToString(bytes[:]) + `"`, Kind: jsonscan.String}
		got, ok := decodeDecimal(encoded, fmt.Sprint(scale))
		require.True(t, ok)
		divisor := new(big.Int).Exp(big.NewInt(10), big.NewInt(int64(scale)), nil)
		require.Equal(t, new(big.Rat).SetFrac(big.NewInt(n), divisor).FloatString(scale), got)
	}
}

// A follower stores this text, and refuses to resume if it changes.
func TestTheFingerprintOfReleasedFlagsIsStable(t *testing.T) {
	assert.Equal(t, "--x a --y b --y c --split 'b=;' --clean c=lower --null - --id d --at e --envelope debezium",
		parse(t, "--envelope debezium --at e --id d --null - --clean c=lower --split b=; --y b,c --x a").String())
}
