package enum

import "cmp"

// A Column describes one column of evidence, for programs that write or display
// rows without knowing each kind of evidence by name.
type Column struct {
	Name     string
	Evidence Evidence
	Type     ColumnType

	definition *evidenceColumn
	scoreIndex int // the column's position in Run.Scores, if it is there
}

// A ColumnType is the type of the values in a [Column].
type ColumnType uint8

// The types of column.
const (
	IntegerColumn ColumnType = iota
	RealColumn
	KeyListColumn
)

// EvidenceColumns returns the columns that follow the members of a row when Query.With
// lists the given evidence.
func EvidenceColumns(with ...Evidence) []Column {
	var columns []Column
	scores := 0
	for _, e := range with {
		for i := range evidenceTable {
			entry := &evidenceTable[i]
			if entry.evidence != e {
				continue
			}
			column := Column{Name: cmp.Or(entry.name, string(e)), Evidence: e, Type: KeyListColumn, definition: entry, scoreIndex: scores}
			switch {
			case entry.real != nil:
				column.Type = RealColumn
			case entry.integer != nil:
				column.Type = IntegerColumn
			}
			if entry.score != nil {
				scores++
			}
			columns = append(columns, column)
		}
	}
	return columns
}

// InRun returns the column's value for each row of a run. It must not be called
// for Shared and Keys, which have their own fields in a [Run].
func (c *Column) InRun(run *Run) []float64 { return run.Scores[c.scoreIndex] }

// InRow returns the column's value in a row. It must not be called for Keys.
func (c *Column) InRow(row *Row) float64 {
	if c.Type == IntegerColumn {
		return float64(*c.definition.integer(row))
	}
	return *c.definition.real(row)
}

// copyToRow sets the column's field in a row to its value in the i-th row of a run.
func (c *Column) copyToRow(row *Row, run *Run, i int) {
	switch {
	case c.Evidence == Shared:
		row.Shared = int(run.Shared[i])
	case c.Evidence == Keys:
		row.Keys = run.Keys[i]
	case c.Type == IntegerColumn:
		*c.definition.integer(row) = int(c.InRun(run)[i])
	default:
		*c.definition.real(row) = c.InRun(run)[i]
	}
}
