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
		appendKeys: keytext.AppendList,
	}
	opening := "{"
	for _, name := range src.names {
		s.before = append(s.before, newSlot(opening+`"`+name+`":`))
		opening = ","
	}
	return s.layout(src, nil)
}

// AppendJSONRow appends a row of q as a JSON array, in the order of [Columns].
func AppendJSONRow(dst []byte, q enum.Query, row enum.Row) []byte {
	dst = keytext.AppendList(dst, row.Members)
	dst = dst[:len(dst)-len("]")]
	for _, kind := range q.With {
		dst = append(dst, ',')
		switch kind {
		case enum.Shared:
			dst = strconv.AppendInt(dst, int64(row.Shared), 10)
		case enum.Jaccard:
			dst = appendSimilarity(dst, row.Jaccard)
		case enum.Cosine:
			dst = appendSimilarity(dst, row.Cosine)
		case enum.Overlap:
			dst = appendSimilarity(dst, row.Overlap)
		case enum.Keys:
			dst = keytext.AppendList(dst, row.Keys)
		}
	}
	return append(dst, ']')
}

// appendSimilarity writes the fewest digits that read back as the same number.
func appendSimilarity(dst []byte, similarity float64) []byte {
	return strconv.AppendFloat(dst, similarity, 'f', -1, 64)
}
