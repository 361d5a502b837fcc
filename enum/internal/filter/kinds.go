package filter

import (
	"strings"

	"github.com/costar-db/costar/enum/internal/sets"
	"github.com/costar-db/costar/internal/kernel/keytext"
)

// A kindList tells keys by their first part. A kind may hold commas, and a
// request separates kinds by them, so any stretch of the list names a kind.
// Each entry is the list from one item on, spelt as in a key, with a last comma.
type kindList []string

func newKindList(kinds []string) (list kindList) {
	if len(kinds) == 0 {
		return nil
	}
	quoted := keytext.AppendQuoted(nil, strings.Join(kinds, ",")+",")
	for rest := string(quoted[1 : len(quoted)-1]); rest != ""; _, rest, _ = strings.Cut(rest, ",") {
		list = append(list, rest)
	}
	return list
}

// has reports whether the key with this text is of one of the kinds.
func (list kindList) has(key []byte) bool {
	kind := keytext.Kind(key)
	for _, rest := range list {
		if n := len(kind); 0 < n && n < len(rest) && rest[n] == ',' && rest[:n] == string(kind) {
			return true
		}
	}
	return false
}

// isOtherKind reports whether a key is of none of the rule's kinds.
func (in *Input) isOtherKind(key id) bool {
	if in.otherKinds != nil {
		return in.otherKinds.Has(key)
	}
	var room [256]byte
	return !in.kinds.has(in.Keys.AppendValue(room[:0], key))
}

// learnKinds reads every key once, so that no later test need read one.
func (in *Input) learnKinds() {
	others := make(sets.Bits, sets.WordsFor(in.Keys.Bound()))
	var text []byte
	for key := range in.Keys.IDs() {
		if text = in.Keys.AppendValue(text[:0], key); !in.kinds.has(text) {
			others[key/64] |= 1 << (key % 64)
		}
	}
	in.otherKinds = others
}
