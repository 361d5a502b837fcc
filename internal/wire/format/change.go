package format

import (
	"strconv"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/kernel/keytext"
)

// AppendChange appends a line of a watch or a feed.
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

// appendEvidence leaves out what is zero, which no row's evidence is.
func appendEvidence(dst []byte, e *api.Evidence) []byte {
	if e.Shared > 0 {
		dst = strconv.AppendInt(append(dst, `,"shared":`...), int64(e.Shared), 10)
	}
	if len(e.Keys) > 0 {
		dst = keytext.AppendList(append(dst, `,"keys":`...), e.Keys)
	}
	names := [...]string{`,"jaccard":`, `,"cosine":`, `,"overlap":`}
	for i, similarity := range [...]float64{e.Jaccard, e.Cosine, e.Overlap} {
		if similarity > 0 {
			dst = appendSimilarity(append(dst, names[i]...), similarity)
		}
	}
	return dst
}

// AppendFeedLine is [AppendChange] with the position of a step's end.
func AppendFeedLine(dst []byte, line api.FeedLine) []byte {
	if dst = AppendChange(dst, line.Change); line.Position == "" {
		return dst
	}
	dst = append(dst[:len(dst)-len("}\n")], `,"position":`...)
	return append(keytext.AppendQuoted(dst, string(line.Position)), "}\n"...)
}
