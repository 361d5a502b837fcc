package query

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/kernel/keytext"
)

// maxWarnings bounds the warnings of one request, which travel in headers.
const maxWarnings = 8

// Warnings checks a request for typos. Naming a member, a key or a kind that the
// relation lacks is not an error, so without a warning a misspelt name would give
// a plausible but wrong answer. The command line, HTTP and NATS all report these.
func Warnings(ctx context.Context, snap *dynamic.Snapshot, r api.Request) []string {
	return findWarnings(ctx, snap, r, new(kindCache))
}

type warningsKey struct{}

// WithWarnings returns a context under which a [Service] passes the [Warnings] of
// a read to report, before the answer begins. Report is not called if there are none.
func WithWarnings(ctx context.Context, report func(warnings []string)) context.Context {
	return context.WithValue(ctx, warningsKey{}, report)
}

func (s *Service) warn(ctx context.Context, snap *dynamic.Snapshot, r api.Request) {
	report, ok := ctx.Value(warningsKey{}).(func([]string))
	if !ok {
		return
	}
	if warnings := findWarnings(ctx, snap, r, &s.kinds); len(warnings) > 0 {
		report(warnings)
	}
}

// warnOfStandingQuery reports the warnings of a watch or a feed. It does not warn of a missing
// member or of empty relations, because the data may arrive later.
func (w *worker) warnOfStandingQuery(snap *dynamic.Snapshot, r api.Request) error {
	r.Member = ""
	if len(r.Kinds)+len(r.SkipKeys) == 0 || measureInputs(snap, r.Query).tuples == 0 {
		return nil
	}
	return w.do(0, func() error {
		w.service.warn(w.task, snap, r)
		return nil
	})
}

func findWarnings(ctx context.Context, snap *dynamic.Snapshot, r api.Request, cache *kindCache) []string {
	var members *bihash.Side // of the first column
	var keys keySides
	for _, input := range r.Relations {
		relation, ok := snap.Relation(input.Name)
		if !ok {
			return nil // That is an error, not a warning.
		}
		memberSide, keySide := sides(relation, input)
		if members == nil {
			members = memberSide
		}
		if !slices.Contains(keys, keySide) {
			keys = append(keys, keySide)
		}
	}
	var warnings []string
	for _, member := range slices.Compact([]string{r.Member, r.From, r.To}) {
		if member != "" && !has(members, member) {
			warnings = append(warnings, fmt.Sprintf("the relation has no member %.80q", member))
		}
	}
	warnings = append(warnings, cache.missingKinds(ctx, keys, r)...)
	warnings = append(warnings, keys.keysWithoutKind(slices.Concat(r.SkipKeys, r.Keys))...)
	warnings = append(warnings, keys.kindsWithCommas(r)...)
	warnings = append(warnings, equalMembersUnderTop(snap, r)...)
	return warnings[:min(len(warnings), maxWarnings)]
}

func has(side *bihash.Side, value string) bool {
	_, found := side.Lookup(value)
	return found
}

// keysWithoutKind warns of absent keys that were given without a kind, in a relation whose keys have one.
func (sides keySides) keysWithoutKind(keys []string) (warnings []string) {
	keys = slices.DeleteFunc(keys, func(key string) bool { return key == "" || len(keytext.Split(key)) > 1 || sides.has(key) })
	if len(keys) == 0 {
		return nil
	}
	examples := kindExamples{}
	examples.collect(sides.sample, nil)
	kinds := examples.names()
	if len(kinds) == 0 {
		return nil
	}
	for _, key := range keys[:min(len(keys), maxWarnings)] {
		advice := "keys here have several parts, as in " + singleQuoted(examples[kinds[0]])
		for _, kind := range kinds {
			if whole := keytext.Join([]string{kind, key}); sides.has(whole) {
				advice = "its full text is " + singleQuoted(whole)
				break
			}
		}
		warnings = append(warnings, fmt.Sprintf("the key %.80q matches nothing; %s", key, advice))
	}
	return warnings
}

// singleQuoted quotes a key so that it can be pasted into a shell.
func singleQuoted(key string) string {
	return "'" + strings.ReplaceAll(fmt.Sprintf("%.200s", key), "'", `'\''`) + "'"
}
