package console

import (
	"encoding/json"

	"github.com/costar-db/costar/enum"
)

// evidenceModulePath is the one module that is generated instead of embedded.
const evidenceModulePath = "static/evidence.js"

// evidenceModule returns package enum's table of evidence as an ES module, so that the page can
// offer and display every score without hard-coding their names.
func evidenceModule() ([]byte, error) {
	type kind struct {
		Name    enum.Evidence `json:"name"`
		CanRank bool          `json:"canRank"`
		// Columns maps the name of each column to its type.
		Columns map[string]string `json:"columns"`
	}
	typeNames := map[enum.ColumnType]string{enum.IntegerColumn: "integer", enum.RealColumn: "real", enum.KeyListColumn: "keys"}
	var kinds []kind
	for _, e := range enum.AllEvidence() {
		columns := map[string]string{}
		for _, column := range enum.EvidenceColumns(e) {
			columns[column.Name] = typeNames[column.Type]
		}
		kinds = append(kinds, kind{e, e.CanRank(), columns})
	}
	table, err := json.Marshal(kinds)
	return []byte("export const EVIDENCE = " + string(table) + ";\n"), err
}
