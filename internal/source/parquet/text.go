package parquet

import (
	"bytes"
	"encoding/binary"
	"math"
	"math/big"
	"math/bits"
	"slices"
	"strconv"

	"github.com/apache/arrow-go/v18/parquet"
	"github.com/apache/arrow-go/v18/parquet/schema"
)

// A textFunc appends the text that DuckDB prints for a stored value, with UTC as its time
// zone.
type textFunc func(dst, value []byte) []byte

func isText(leaf *schema.PrimitiveNode) bool {
	switch leaf.LogicalType().(type) {
	case schema.StringLogicalType, schema.EnumLogicalType, schema.JSONLogicalType:
		return true
	}
	return false
}

// textOf chooses the textFunc for a leaf by its logical type, or else by its physical
// type.
func textOf(leaf *schema.PrimitiveNode) textFunc {
	physical, types := leaf.PhysicalType(), &parquet.Types
	isInteger := physical == types.Int32 || physical == types.Int64
	isBytes := physical == types.ByteArray || physical == types.FixedLenByteArray
	hasLength := func(n int) bool { return physical == types.FixedLenByteArray && leaf.TypeLength() == n }

	if isText(leaf) {
		return func(dst, value []byte) []byte { return append(dst, value...) }
	}
	switch t := leaf.LogicalType().(type) {
	case schema.IntLogicalType:
		if isInteger && !t.IsSigned() {
			return appendUnsigned
		}
	case schema.DecimalLogicalType:
		if isInteger || isBytes {
			return decimalText(int(t.Precision()), int(t.Scale()), isInteger)
		}
	case schema.DateLogicalType:
		if physical == types.Int32 {
			return appendDate
		}
	case schema.TimeLogicalType:
		if isInteger {
			return newClock(t).appendTime
		}
	case schema.TimestampLogicalType:
		if isInteger {
			c := newClock(t)
			c.zoned = c.zoned && !t.IsFromConvertedType()
			return c.appendTimestamp
		}
	case schema.UUIDLogicalType:
		if hasLength(16) {
			return appendUUID
		}
	case schema.IntervalLogicalType:
		if hasLength(12) {
			return appendInterval
		}
	case schema.Float16LogicalType:
		if hasLength(2) {
			return appendHalf
		}
	}

	switch physical {
	case types.Boolean:
		return func(dst, value []byte) []byte { return strconv.AppendBool(dst, value[0] != 0) }
	case types.Int32, types.Int64:
		return func(dst, value []byte) []byte { return appendInt(dst, signed(value)) }
	case types.Int96:
		return appendInt96
	case types.Float:
		return func(dst, value []byte) []byte {
			return appendFloat(dst, float64(math.Float32frombits(binary.LittleEndian.Uint32(value))), 32)
		}
	case types.Double:
		return func(dst, value []byte) []byte {
			return appendFloat(dst, math.Float64frombits(binary.LittleEndian.Uint64(value)), 64)
		}
	}
	return appendBlob
}

func isFloat(leaf *schema.PrimitiveNode) bool {
	return leaf.PhysicalType() == parquet.Types.Float || leaf.PhysicalType() == parquet.Types.Double
}

// skipsIntegers reports whether a float of four or eight bytes is finite, and beyond the
// range in which its type holds every integer.
func skipsIntegers(value []byte) bool {
	if len(value) == 4 {
		size := math.Abs(float64(math.Float32frombits(binary.LittleEndian.Uint32(value))))
		return 1<<24 <= size && size <= math.MaxFloat32
	}
	size := math.Abs(math.Float64frombits(binary.LittleEndian.Uint64(value)))
	return 1<<53 <= size && size <= math.MaxFloat64
}

// signed reads a little-endian integer of four or eight bytes.
func signed(value []byte) int64 {
	if len(value) == 4 {
		return int64(int32(binary.LittleEndian.Uint32(value)))
	}
	return int64(binary.LittleEndian.Uint64(value))
}

func appendUnsigned(dst, value []byte) []byte {
	if len(value) == 4 {
		return appendUint(dst, uint64(binary.LittleEndian.Uint32(value)))
	}
	return appendUint(dst, binary.LittleEndian.Uint64(value))
}

// appendFloat appends the shortest digits that parse back to f. A number that is written
// without an exponent has at least one digit after the point.
func appendFloat(dst []byte, f float64, size int) []byte {
	if math.Signbit(f) {
		dst, f = append(dst, '-'), math.Abs(f)
	}
	small, large := 1e-4, 1e16
	if size == 32 {
		small, large = float64(float32(small)), float64(float32(large))
	}
	switch {
	case math.IsNaN(f):
		return append(dst, "nan"...)
	case math.IsInf(f, 0):
		return append(dst, "inf"...)
	case f != 0 && f < small || f >= large:
		return strconv.AppendFloat(dst, f, 'e', -1, size)
	}
	from := len(dst)
	dst = strconv.AppendFloat(dst, f, 'f', -1, size)
	if bytes.IndexByte(dst[from:], '.') < 0 {
		dst = append(dst, ".0"...)
	}
	return dst
}

// appendHalf appends a 16-bit float.
func appendHalf(dst, value []byte) []byte {
	half := binary.LittleEndian.Uint16(value)
	var f float64
	switch exponent, fraction := int(half>>10&31), float64(half&1023); {
	case exponent == 0:
		f = math.Ldexp(fraction, -24)
	case exponent < 31:
		f = math.Ldexp(1024+fraction, exponent-25)
	case fraction == 0:
		f = math.Inf(1)
	default:
		f = math.NaN()
	}
	return appendFloat(dst, math.Copysign(f, float64(int16(half))), 32)
}

// maxDecimalBytes is twice the size of the widest decimal that writers use.
const maxDecimalBytes = 64

func decimalText(precision, scale int, isInteger bool) textFunc {
	leastDigits := min(scale+1, precision) // A type with no digits before the point prints as .25.
	return func(dst, value []byte) []byte {
		check(len(value) <= maxDecimalBytes && 0 <= scale && scale <= 3*maxDecimalBytes, "a decimal is too long")
		from := len(dst)
		if isInteger {
			dst = appendInt(dst, signed(value))
		} else {
			dst = appendBigEndian(dst, value)
		}
		if scale == 0 {
			return dst
		}
		if dst[from] == '-' {
			from++
		}
		for len(dst)-from < max(leastDigits, scale) {
			dst = slices.Insert(dst, from, '0')
		}
		return slices.Insert(dst, len(dst)-scale, '.')
	}
}

// appendBigEndian appends a big-endian integer of any length in two's complement.
func appendBigEndian(dst, value []byte) []byte {
	negative := len(value) > 0 && value[0] >= 0x80
	if len(value) > 16 {
		n := new(big.Int).SetBytes(value)
		if negative {
			n.Sub(n, new(big.Int).Lsh(big.NewInt(1), uint(8*len(value))))
		}
		return n.Append(dst, 10)
	}
	var high, low uint64
	if negative {
		high, low = math.MaxUint64, math.MaxUint64
	}
	for _, b := range value {
		high, low = high<<8|low>>56, low<<8|uint64(b)
	}
	if negative {
		var borrow uint64
		low, borrow = bits.Sub64(0, low, 0)
		dst, high = append(dst, '-'), -high-borrow
	}
	if high == 0 {
		return strconv.AppendUint(dst, low, 10)
	}
	high, low = bits.Div64(high, low, 1e19) // This cannot overflow, since high ≤ 2⁶³ < 10¹⁹.
	return appendPadded(strconv.AppendUint(dst, high, 10), low, 19)
}

// appendPadded appends n with leading zeros up to the given number of digits.
func appendPadded(dst []byte, n uint64, digits int) []byte {
	for limit := uint64(10); digits > 1; limit, digits = 10*limit, digits-1 {
		if n < limit {
			dst = append(dst, '0')
		}
	}
	return strconv.AppendUint(dst, n, 10)
}

func appendUUID(dst, value []byte) []byte {
	dst = slices.Grow(dst, 36)
	text := (*[36]byte)(dst[len(dst) : len(dst)+36])
	var digits [32]byte
	for i := 0; i < 16; i += 4 {
		binary.BigEndian.PutUint64(digits[2*i:], hexDigits(binary.BigEndian.Uint32(value[i:])))
	}
	*(*[8]byte)(text[:]), *(*[12]byte)(text[24:]) = [8]byte(digits[:]), [12]byte(digits[20:])
	*(*[4]byte)(text[9:]), *(*[4]byte)(text[14:]), *(*[4]byte)(text[19:]) = [4]byte(digits[8:]), [4]byte(digits[12:]), [4]byte(digits[16:])
	text[8], text[13], text[18], text[23] = '-', '-', '-', '-'
	return dst[:len(dst)+36]
}

// hexDigits returns the eight hexadecimal digits of v as ASCII, one in each byte.
func hexDigits(v uint32) uint64 {
	const ones = 0x0101010101010101
	x := uint64(v)
	x = (x | x<<16) & 0x0000ffff0000ffff
	x = (x | x<<8) & 0x00ff00ff00ff00ff
	x = (x | x<<4) & (0x0f * ones)
	letters := (x + 6*ones) >> 4 & ones
	return x + '0'*ones + letters*('a'-'0'-10)
}

// appendBlob appends bytes, with an escape such as \xFF for each one that is not plain
// ASCII.
func appendBlob(dst, value []byte) []byte {
	const digits = "0123456789ABCDEF"
	for _, b := range value {
		if ' ' <= b && b <= '~' && b != '\\' && b != '\'' && b != '"' {
			dst = append(dst, b)
		} else {
			dst = append(dst, '\\', 'x', digits[b>>4], digits[b&15])
		}
	}
	return dst
}
