package format

import (
	"strconv"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/kernel/keytext"
)

// AppendChange appends a change as one line of JSON, as a watch or a feed sends it. A
// change without an op marks the end of a step.
func AppendChange(dst []byte, c api.Change) []byte {
	switch c.Op {
	case "":
		return append(strconv.AppendUint(append(dst, `{"seq":`...), c.Seq, 10), "}\n"...)
	case api.OpInsert:
		dst = append(dst, `{"op":"insert"`...)
	default:
		dst = keytext.AppendQuoted(append(dst, `{"op":`...), string(c.Op))
	}
	dst = keytext.AppendQuoted(append(dst, `,"x1":`...), c.X1)
	dst = keytext.AppendQuoted(append(dst, `,"x2":`...), c.X2)
	if c.Evidence != nil {
		dst = appendEvidence(dst, c.Evidence)
	}
	return append(dst, "}\n"...)
}

// appendEvidence appends the fields that are not zero, as encoding/json would.
func appendEvidence(dst []byte, e *api.Evidence) []byte {
	row := EvidenceAsRow(e)
	for i := range AllEvidenceColumns {
		column := &AllEvidenceColumns[i]
		if HasValue(column, &row) {
			dst = append(append(append(dst, `,"`...), column.Name...), `":`...)
			dst = appendJSONValue(dst, column, &row)
		}
	}
	return dst
}

// AppendFeedLine is like [AppendChange], but adds the feed position if the line has one.
func AppendFeedLine(dst []byte, line api.FeedLine) []byte {
	dst = AppendChange(dst, line.Change)
	if line.Position == "" {
		return dst
	}
	dst = append(dst[:len(dst)-len("}\n")], `,"position":`...)
	return append(keytext.AppendQuoted(dst, string(line.Position)), "}\n"...)
}
