package httpapi

import (
	"encoding/json"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/server/openapi"
	"github.com/costar-db/costar/internal/wire/format"
	"github.com/costar-db/costar/internal/wire/routes"
)

// These types exist only for the OpenAPI document. For speed, the JSON that they
// describe is encoded and decoded without them.
type (
	row struct {
		X1 string `json:"x1"`
		X2 string `json:"x2"`
		X3 string `json:"x3,omitempty"`
		X4 string `json:"x4,omitempty"`
		X5 string `json:"x5,omitempty"`
		X6 string `json:"x6,omitempty"`
		X7 string `json:"x7,omitempty"`
		X8 string `json:"x8,omitempty"`
		api.Evidence
	}
	tuple struct {
		X string `json:"x"`
		Y string `json:"y"`
	}
	event struct {
		Op api.Op `json:"op"`
		X  string `json:"x,omitempty"`
		Y  string `json:"y,omitempty"`

		At     time.Time  `json:"at,omitzero"`
		ID     string     `json:"id,omitempty"`
		Tuples [][]string `json:"tuples,omitempty"`

		Source  string `json:"source,omitempty"`
		Mapping string `json:"mapping,omitempty"`
		From    string `json:"from,omitempty"`
		To      string `json:"to,omitempty"`
	}
)

// rowsOf returns the given forms of an answer, followed by every format for rows of type T.
func rowsOf[T any](forms ...openapi.Body) bodies {
	forms = append(forms, openapi.Lines[T]())
	for _, f := range []api.Format{api.CSV, api.TSV, api.Arrow, api.Parquet} {
		forms = append(forms, openapi.Bytes(format.ContentType(f)))
	}
	return forms
}

func describe(table []route) json.RawMessage {
	var operations []openapi.Operation
	for _, r := range table {
		inPath := func(p routes.Param) bool { return p.Name == "relation" && strings.Contains(r.pattern, "{name}") }
		operations = append(operations, openapi.Operation{
			Pattern: r.pattern, Name: r.name, Summary: r.summary, Open: r.audience.isOpen(),
			Query: slices.DeleteFunc(slices.Clone(r.params), inPath), Headers: r.headers, Takes: r.takes, Gives: r.gives,
		})
	}
	return openapi.Document(operations)
}

func (h *handler) openAPI(w http.ResponseWriter, _ *http.Request) error {
	return h.answerWith(w, h.document, nil)
}
