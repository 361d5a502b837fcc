package format

import (
	"strconv"

	"github.com/costar-db/costar/enum"
	"github.com/costar-db/costar/internal/kernel/keytext"
)

func ndjsonLayout(src source) layout {
	s := syntax{
		end:        newSlot("}\n"),
		escape:     func(dst []byte, value string) ([]byte, bool) { return keytext.AppendQuoted(dst, value), false },
		appendKeys: unguarded(keytext.AppendList),
	}
	opening := "{"
	for _, name := range src.names {
		s.before = append(s.before, newSlot(opening+`"`+name+`":`))
		opening = ","
	}
	return s.layout(src, nil)
}

// AppendJSONRow appends a row with the given columns of evidence as a JSON array, in
// the order of [Columns].
func AppendJSONRow(dst []byte, evidence []enum.Column, row *enum.Row) []byte {
	dst = keytext.AppendList(dst, row.Members)
	dst = dst[:len(dst)-len("]")]
	for i := range evidence {
		dst = appendJSONValue(append(dst, ','), &evidence[i], row)
	}
	return append(dst, ']')
}

// appendJSONValue appends a row's value in one column of evidence.
func appendJSONValue(dst []byte, column *enum.Column, row *enum.Row) []byte {
	if column.Type == enum.KeyListColumn {
		return keytext.AppendList(dst, row.Keys)
	}
	return appendNumber(dst, column.InRow(row))
}

// appendNumber writes the fewest digits that read back as the same number. A whole
// number gets no decimal point.
func appendNumber(dst []byte, number float64) []byte {
	if whole := int64(number); float64(whole) == number {
		return strconv.AppendInt(dst, whole, 10)
	}
	return strconv.AppendFloat(dst, number, 'f', -1, 64)
}
