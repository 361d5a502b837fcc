package format

import (
	"iter"
	"slices"
	"strings"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/enum"
	"github.com/costar-db/costar/internal/kernel/keytext"
)

// AllEvidenceColumns lists every column of evidence that a row can have.
var AllEvidenceColumns = enum.EvidenceColumns(enum.AllEvidence()...)

// EvidenceAsRow returns the evidence of a change as a row without members.
func EvidenceAsRow(e *api.Evidence) enum.Row {
	return enum.Row{Shared: e.Shared, Keys: e.Keys, Jaccard: e.Jaccard, Cosine: e.Cosine, Overlap: e.Overlap, Scores: e.Scores}
}

// HasValue reports whether a row's value in a column is neither zero nor empty.
func HasValue(column *enum.Column, row *enum.Row) bool {
	if column.Type == enum.KeyListColumn {
		return len(row.Keys) > 0
	}
	return column.InRow(row) != 0
}

// listsKeys reports whether one of the columns lists keys.
func listsKeys(evidence []enum.Column) bool {
	return slices.ContainsFunc(evidence, func(c enum.Column) bool { return c.Type == enum.KeyListColumn })
}

// ReadableKeys returns keys in a form for people. ["email","ann@example.org"] becomes
// email:ann@example.org, and ["name","Lee","1970"] becomes name:Lee,1970. A key of one
// part stays as it is. Nothing is escaped, so different keys may look the same.
func ReadableKeys(keys []string) []string {
	readable := slices.Clone(keys)
	for i, key := range keys {
		if parts := keytext.Split(key); len(parts) > 1 {
			readable[i] = parts[0] + ":" + strings.Join(parts[1:], ",")
		}
	}
	return readable
}

// withReadableKeys yields copies of the runs whose keys are in the readable form.
func withReadableKeys(runs iter.Seq[*enum.Run]) iter.Seq[*enum.Run] {
	return func(yield func(*enum.Run) bool) {
		var copied enum.Run
		for run := range runs {
			lists := copied.Keys[:0]
			for _, keys := range run.Keys {
				lists = append(lists, ReadableKeys(keys))
			}
			copied = *run
			copied.Keys = lists
			if !yield(&copied) {
				return
			}
		}
	}
}
