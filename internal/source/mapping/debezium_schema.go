package mapping

import (
	"cmp"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"math/big"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/costar-db/costar/internal/kernel/jsonscan"
)

// A connectSchema is the Kafka Connect schema that an event may carry beside its payload.
//
// Debezium writes a date as a number of days, a timestamp as a number in one of three units,
// and a decimal as base64. Only the schema says which is which. Decoding formats these
// values as PostgreSQL would, so they match the same values from other sources.
type connectSchema struct {
	Field      string // the name of the struct field that has this schema
	Name       string // the logical type
	Parameters map[string]string
	Fields     []*connectSchema // of a struct
	Items      *connectSchema   // of an array

	decode decoder // nil unless the logical type needs decoding
}

// A decoder returns the text of an encoded value. If the value does not have the form that
// its type prescribes, ok is false and the value stays as it is.
type decoder func(v jsonscan.Value) (text string, ok bool)

// A schemaCache holds parsed schemas by their text, since every event repeats its schema.
// A schema without anything to decode is nil. The zero value is empty.
type schemaCache struct{ parsed map[string]*connectSchema }

const maxCachedSchemas = 64

// decodeRows replaces the encoded values in an event's rows with their text.
func (c *schemaCache) decodeRows(e *changeEvent) error {
	schema, ok := c.parsed[e.schema]
	if !ok {
		schema = new(connectSchema)
		if err := json.Unmarshal([]byte(e.schema), schema); err != nil {
			return fmt.Errorf("the event's schema is not a Kafka Connect schema: %w", err)
		}
		if !schema.prepare() {
			schema = nil
		}
		if c.parsed == nil || len(c.parsed) == maxCachedSchemas {
			c.parsed = map[string]*connectSchema{}
		}
		c.parsed[strings.Clone(e.schema)] = schema
	}
	if schema != nil && !e.isFlat {
		schema = cmp.Or(schema.field("after"), schema.field("before")) // The two are the same.
	}
	if schema == nil {
		return nil
	}
	for _, row := range []*string{&e.before, &e.after} {
		if *row != "" {
			*row = string(schema.appendDecoded(make([]byte, 0, len(*row)+64), jsonscan.Value{Raw: *row, Kind: jsonscan.Object}))
		}
	}
	return nil
}

// prepare chooses the decoders, and drops the parts of the schema that have none. It
// reports whether anything is left.
func (s *connectSchema) prepare() bool {
	if s == nil {
		return false
	}
	s.decode = s.chooseDecoder()
	s.Fields = slices.DeleteFunc(s.Fields, func(field *connectSchema) bool { return !field.prepare() })
	if !s.Items.prepare() {
		s.Items = nil
	}
	return s.decode != nil || len(s.Fields) > 0 || s.Items != nil
}

func (s *connectSchema) field(name string) *connectSchema {
	for _, field := range s.Fields {
		if field.Field == name {
			return field
		}
	}
	return nil
}

// appendDecoded appends v as JSON, with each encoded value replaced by a string. A nil
// schema changes nothing.
func (s *connectSchema) appendDecoded(dst []byte, v jsonscan.Value) []byte {
	separator := ""
	switch {
	case s == nil || isUnavailable(v.Raw):
	case s.decode != nil:
		if text, ok := s.decode(v); ok {
			return appendQuoted(dst, text)
		}
	case v.Kind == jsonscan.Array:
		dst = append(dst, '[')
		v.Elements(func(element jsonscan.Value) {
			dst = s.Items.appendDecoded(append(dst, separator...), element)
			separator = ","
		})
		return append(dst, ']')
	case v.Kind == jsonscan.Object:
		start := len(dst)
		dst = append(dst, '{')
		ok := (&jsonscan.Scanner{Text: v.Raw}).Object(func(field, inner jsonscan.Value) {
			name, _ := field.Text()
			dst = append(append(append(dst, separator...), field.Raw...), ':')
			dst = s.field(name).appendDecoded(dst, inner)
			separator = ","
		})
		if ok {
			return append(dst, '}')
		}
		dst = dst[:start] // The mapper reports the malformed row.
	}
	return append(dst, v.Raw...)
}

func (s *connectSchema) chooseDecoder() decoder {
	const debezium, connect = "io.debezium.time.", "org.apache.kafka.connect.data."
	switch s.Name {
	case debezium + "Date", connect + "Date":
		return decodeDate
	case debezium + "Timestamp", connect + "Timestamp":
		return timestampDecoder(time.Millisecond)
	case debezium + "MicroTimestamp":
		return timestampDecoder(time.Microsecond)
	case debezium + "NanoTimestamp":
		return timestampDecoder(time.Nanosecond)
	case debezium + "Time", connect + "Time":
		return timeOfDayDecoder(time.Millisecond)
	case debezium + "MicroTime":
		return timeOfDayDecoder(time.Microsecond)
	case debezium + "NanoTime":
		return timeOfDayDecoder(time.Nanosecond)
	case connect + "Decimal":
		return func(v jsonscan.Value) (string, bool) { return decodeDecimal(v, s.Parameters["scale"]) }
	case "io.debezium.data.VariableScaleDecimal":
		return decodeVariableScaleDecimal
	}
	// The schema names a column's SQL type only with column.propagate.source.type.
	switch strings.ToUpper(s.Parameters["__debezium.source.column.type"]) {
	case "BPCHAR", "CHAR", "NCHAR":
		return trimPadding
	}
	return nil
}

func integerIn(v jsonscan.Value) (int64, bool) {
	if v.Kind != jsonscan.Number {
		return 0, false
	}
	n, err := strconv.ParseInt(v.Raw, 10, 64)
	return n, err == nil
}

func decodeDate(v jsonscan.Value) (string, bool) {
	days, ok := integerIn(v)
	return time.Unix(days*24*60*60, 0).UTC().Format(time.DateOnly), ok && days == int64(int32(days))
}

// Debezium writes PostgreSQL's infinite timestamps as these numbers, in any unit.
const positiveInfinity, negativeInfinity = 9223372036825200000, -9223372036832400000

func timestampDecoder(unit time.Duration) decoder {
	perSecond := int64(time.Second / unit)
	return func(v jsonscan.Value) (string, bool) {
		n, ok := integerIn(v)
		switch n {
		case positiveInfinity:
			return "infinity", ok
		case negativeInfinity:
			return "-infinity", ok
		}
		return time.Unix(n/perSecond, n%perSecond*int64(unit)).UTC().Format("2006-01-02 15:04:05.999999999"), ok
	}
}

// timeOfDayDecoder returns a decoder for a time of day in the given unit. It also accepts
// MySQL's TIME, which may be negative or exceed 24 hours.
func timeOfDayDecoder(unit time.Duration) decoder {
	perSecond := int64(time.Second / unit)
	return func(v jsonscan.Value) (string, bool) {
		n, ok := integerIn(v)
		sign := ""
		if n < 0 {
			sign, n = "-", -n
		}
		t := time.Unix(n/perSecond, n%perSecond*int64(unit)).UTC()
		return fmt.Sprintf("%s%02d:%s", sign, n/perSecond/3600, t.Format("04:05.999999999")), ok && n >= 0
	}
}

// maxDecimalSize bounds the scale of a decimal and the length of its encoding. A larger
// one would be too long for a value anyway.
const maxDecimalSize = 4096

// decodeDecimal decodes the base64 of a big-endian two's complement integer, and divides
// that by 10 to the power of scale.
func decodeDecimal(v jsonscan.Value, scaleText string) (string, bool) {
	scale, err := strconv.Atoi(scaleText)
	if err != nil || scale < -maxDecimalSize || scale > maxDecimalSize || v.Kind != jsonscan.String || len(v.Raw) > maxDecimalSize {
		return "", false
	}
	encoded, _ := v.Text()
	bytes, err := base64.StdEncoding.DecodeString(encoded)
	if err != nil || len(bytes) == 0 {
		return "", false
	}
	n, sign := new(big.Int).SetBytes(bytes), ""
	if bytes[0] >= 0x80 {
		n.Sub(new(big.Int).Lsh(big.NewInt(1), uint(8*len(bytes))), n)
		sign = "-"
	}
	digits := n.String()
	switch {
	case scale > 0:
		digits = strings.Repeat("0", max(scale+1-len(digits), 0)) + digits
		digits = digits[:len(digits)-scale] + "." + digits[len(digits)-scale:]
	case n.Sign() != 0:
		digits += strings.Repeat("0", -scale)
	}
	return sign + digits, true
}

func decodeVariableScaleDecimal(v jsonscan.Value) (string, bool) {
	if v.Kind != jsonscan.Object {
		return "", false
	}
	unscaled, _ := lookUp(v.Raw, "value")
	scale, _ := lookUp(v.Raw, "scale")
	return decodeDecimal(unscaled, scale.Raw)
}

func trimPadding(v jsonscan.Value) (string, bool) {
	text, err := v.Text()
	return strings.TrimRight(text, " "), v.Kind == jsonscan.String && err == nil
}
