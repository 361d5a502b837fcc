package filter

import (
	"strings"

	"github.com/costar-db/costar/enum/internal/sets"
	"github.com/costar-db/costar/internal/kernel/keytext"
)

// A kindList recognizes the keys of some kinds. The kind of a key with several parts is
// its first part.
//
// A request separates kinds by commas, but a kind may itself contain commas. So any run
// of consecutive items names a kind: a,b,c names a, b, c, "a,b" and so on. The list has
// one entry for each item, which holds the items from there to the end, escaped as in a
// key and with a comma after each. A kind matches if it is a prefix of an entry and a
// comma follows.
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

// isOtherKind reports whether a key is of none of the wanted kinds.
func (in *Input) isOtherKind(key id) bool {
	if in.otherKinds != nil {
		return in.otherKinds.Has(key)
	}
	var buffer [256]byte
	return !in.kinds.has(in.Keys.AppendValue(buffer[:0], key))
}

// learnKinds fills otherKinds from one pass over the keys, so that no later test has to
// read a key's text.
func (in *Input) learnKinds() {
	others := make(sets.Bits, sets.WordsFor(in.Keys.Bound()))
	var text []byte
	for key := range in.Keys.IDs() {
		text = in.Keys.AppendValue(text[:0], key)
		if !in.kinds.has(text) {
			others[key/64] |= 1 << (key % 64)
		}
	}
	in.otherKinds = others
}
