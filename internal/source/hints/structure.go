package hints

import (
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/costar-db/costar/internal/clean"
	"github.com/costar-db/costar/internal/kernel/keytext"
	"github.com/costar-db/costar/internal/source/mapping"
	"github.com/costar-db/costar/internal/source/notes"
)

// checkEdgeList looks for a member and a key that are the two ends of an edge.
// Without --layout edges, the rows a,b and b,c do not link a with c.
func (e *examination) checkEdgeList() {
	if len(e.fields) != 2 || e.fields[1].Flag != "y" || e.samples[0].Layout != "" || e.fields[0].Path == e.fields[1].Path {
		return
	}
	x, y := &e.fields[0], &e.fields[1]
	members, keys := distinct(x.Cleaned), setOf(y.Cleaned)
	isKey := func(member string) bool { return keys[member] && !mapping.IsPlaceholder(member) }
	common := count(members, isKey)
	overlaps := common >= 2 && 4*common >= min(len(members), len(keys))
	// Users and items are often both numbered from 1, so between two named columns
	// common numbers prove nothing.
	byChance := most(members, clean.IsDigits) && x.HasName
	const advice = "If each row links two members, pass --layout edges."
	switch named := nameTwoEnds(x.Path, y.Path); {
	case named && common > 0, overlaps && !byChance:
		e.hint("%s and %s hold the same values, such as %s, but a key is never matched with a member. %s", x.Label, y.Label, notes.Quote(first(members, isKey)), advice)
	case named && !e.whole && most(members, clean.IsDigits) == most(y.Cleaned, clean.IsDigits):
		e.hint("%s and %s seem to hold the same kind of value, but a key is never matched with a member. %s", x.Label, y.Label, advice)
	}
}

// endNames are the words by which the two columns of an edge list usually differ.
var endNames = []string{
	"src dst", "src dest", "src tgt", "src trg", "source target", "source destination", "source dest", "from to", "start end", "head tail",
	"l r", "left right", "1 2", "a b", "u v", "i j", "parent child", "follower followee", "follower following", "sender receiver",
	"sender recipient", "citing cited", "caller callee", "payer payee", "old new",
}

var wordOrNumber = regexp.MustCompile(`[A-Z]?[a-z]+|[A-Z]+|\d+`)

// nameTwoEnds reports whether two names differ in one word, as unique_id_l and
// unique_id_r or FromNode and ToNode do.
func nameTwoEnds(a, b string) bool {
	if !strings.ContainsFunc(a, unicode.IsLetter) {
		return false
	}
	wordsOfA, wordsOfB := wordOrNumber.FindAllString(a, -1), wordOrNumber.FindAllString(b, -1)
	if len(wordsOfA) != len(wordsOfB) {
		return false
	}
	var pairs []string
	for i := range wordsOfA {
		if p, q := strings.ToLower(wordsOfA[i]), strings.ToLower(wordsOfB[i]); p != q {
			pairs = append(pairs, p+" "+q, q+" "+p)
		}
	}
	return len(pairs) == 2 && (slices.Contains(endNames, pairs[0]) || slices.Contains(endNames, pairs[1]))
}

// checkRepeatedIDs looks for two files that each number their own rows, so that one id
// stands for two unrelated members. The evidence is that ids are nearly unique within each
// file, and that an id which occurs in both files has different keys of the same kind in
// them.
func (e *examination) checkRepeatedIDs() {
	var earlier []map[string][]string
	for i, s := range e.samples {
		keys := keysOfUniqueMembers(s)
		for j, otherKeys := range earlier {
			example := findStranger(s, keys, otherKeys)
			if other := e.samples[j]; example != "" && other.File != s.File {
				e.hint("ids repeat across the files: %s is in both %s and %s with different keys, and counts as one member. To keep them apart, pass %s.",
					notes.Quote(example), notes.Quote(other.File), notes.Quote(e.samples[i].File), keepApart(s.Fields[0].Path))
				return
			}
		}
		earlier = append(earlier, keys)
	}
}

// keysOfUniqueMembers returns each member's keys, or nil if many records repeat a member.
func keysOfUniqueMembers(s *mapping.Sample) map[string][]string {
	if len(s.Fields) == 0 || s.Layout != "" || s.Fields[0].InList {
		return nil
	}
	if members := s.Fields[0].Cleaned; 10*len(setOf(members)) < 9*len(members) {
		return nil
	}
	keys := map[string][]string{}
	for i, member := range s.Members {
		keys[member] = append(keys[member], s.Keys[i])
	}
	return keys
}

// findStranger returns an example of a member that is in both files but has different keys
// in each. It returns "" unless there are at least two such members, and they are more than
// four times as common as members with a matching key.
func findStranger(s *mapping.Sample, keys, otherKeys map[string][]string) (example string) {
	kindOf := func(key string) string {
		if s.Fields[len(s.Fields)-1].Flag != "key" {
			return ""
		}
		return keytext.Split(key)[0]
	}
	agreeing, disagreeing := 0, 0
	for _, member := range distinct(s.Members) {
		sameKind, agrees := false, false
		for _, key := range keys[member] {
			agrees = agrees || slices.Contains(otherKeys[member], key)
			sameKind = sameKind || slices.ContainsFunc(otherKeys[member], func(other string) bool { return kindOf(other) == kindOf(key) })
		}
		if agrees {
			agreeing++
		} else if sameKind && strings.ContainsFunc(member, unicode.IsDigit) {
			disagreeing++
			if example == "" {
				example = member
			}
		}
	}
	if disagreeing < 2 || disagreeing <= 4*agreeing {
		return ""
	}
	return example
}

// keepApart returns the flags that make the members of different files different.
func keepApart(memberPath string) string {
	return notes.Flag("let", `who=_file+":"+`+mapping.InExpression(memberPath)) + " --x who"
}

// checkKinds looks for two kinds of key that hold the same sort of value. A home
// number in one record does not match the same mobile number in another.
func (e *examination) checkKinds() {
	for i, a := range e.fields {
		for _, b := range e.fields[i+1:] {
			if a.Kind == "" || b.Kind == "" || a.Kind == b.Kind || a.Path == b.Path {
				continue
			}
			inB := setOf(b.Cleaned)
			common := first(a.Cleaned, func(text string) bool { return inB[text] && isIdentifier(text) })
			kind := a.Kind
			bothEmails := most(a.Written, isEmail) && most(b.Written, isEmail)
			bothPhones := most(a.Written, isPhoneNumber) && most(b.Written, isPhoneNumber)
			if bothEmails {
				kind = "email"
			} else if bothPhones && (isPhoneLabel(a.Path) || isPhoneLabel(b.Path)) {
				kind = "phone"
			}
			advice := notes.Flag("key", kind+"="+quotePath(a.Path)) + " " + notes.Flag("key", kind+"="+quotePath(b.Path))
			if common != "" {
				e.hint("the same value, %s, is in two kinds of key, %s and %s, and different kinds never match. To make them one kind, pass %s.",
					notes.Quote(common), notes.Quote(a.Kind), notes.Quote(b.Kind), advice)
			} else if !e.whole && (bothEmails || bothPhones && isPhoneLabel(a.Path) && isPhoneLabel(b.Path)) {
				e.hint("two kinds of key, %s and %s, hold the same sort of value, and different kinds never match. To make them one kind, pass %s.",
					notes.Quote(a.Kind), notes.Quote(b.Kind), advice)
			}
		}
	}
}

func isPhoneLabel(path string) bool {
	return phoneColumn.MatchString(path) || slices.Contains([]string{"home", "work", "office"}, strings.ToLower(path))
}

// isIdentifier reports whether a value is unlikely to be in two columns by chance,
// as a name, a date or a small number could be.
func isIdentifier(text string) bool {
	const long = 9
	isDate := len(text) >= 10 && dateOrDecimal.MatchString(text[:10])
	return isEmail(text) || isIPAddress(text) && !isDate || len(text) >= long && countDigits(text) >= clean.MinPhoneDigits && !isDate
}

// quotePath writes a path as --key reads it.
func quotePath(path string) string {
	if strings.ContainsAny(path, `,="`) {
		return `"` + strings.ReplaceAll(path, `"`, `""`) + `"`
	}
	return path
}

// KeepKeyless returns the flags that give every member a key of its own, so that members
// without any other key are not skipped.
func KeepKeyless(memberPath string, y []string) string {
	self := notes.Flag("key", "self="+quotePath(memberPath))
	if len(y) == 0 {
		return self
	}
	paths := make([]string, len(y))
	for i, path := range y {
		paths[i] = quotePath(path)
	}
	return notes.Flag("key", strings.Join(paths, ",")) + " " + self + " instead of --y"
}
