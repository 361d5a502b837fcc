// Package openapi describes HTTP operations as an OpenAPI 3.0 document. The
// schemas come from the Go types that are sent, so the two cannot drift apart.
package openapi

import (
	"encoding/json"
	"reflect"
	"regexp"
	"strings"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/wire/routes"
)

// An Operation is one method of one path.
type Operation struct {
	// Pattern is the method and the path, as [net/http.ServeMux] takes them.
	Pattern string
	// Name is what a generated client calls the operation.
	Name    string
	Summary string
	// Open is true if the operation needs no token.
	Open bool

	Query, Headers []routes.Param
	// Takes and Gives list the forms of the request's body, and of a successful response.
	Takes, Gives []Body
}

// A Body is one form that a request or an answer may have.
type Body struct {
	mediaType string
	schema    func(components) object
}

// JSON is a body of one T.
func JSON[T any]() Body { return Body{"application/json", schemaOf[T]} }

// Lines is a body with a T on each line.
func Lines[T any]() Body { return Body{"application/x-ndjson", schemaOf[T]} }

// Bytes is a body that is not JSON.
func Bytes(contentType string) Body {
	mediaType, _, _ := strings.Cut(contentType, ";")
	return Body{mediaType, func(components) object { return object{"type": "string", "format": "binary"} }}
}

func schemaOf[T any](c components) object { return c.schema(reflect.TypeFor[T]()) }

// An object is a part of the document. Only the JSON encoder reads it.
type object map[string]any

const about = `Who shares something with whom? The schema of an application/x-ndjson body is that of each line. ` +
	`Counts and sizes may exceed 64 bits. Later versions may add fields.`

const aboutWarnings = `A likely typo in the request, such as a kind that no key has. It is percent-encoded, and may be repeated.`

// errorDescription lists the codes as text. An enum would make a generated client fail on a code that a later release adds.
func errorDescription() string {
	var codes []string
	for _, code := range api.Codes() {
		codes = append(codes, string(code))
	}
	return "What is wrong, and what to do. retry says whether the same request can succeed later. " +
		"code is a stable name for the cause, at present one of " + strings.Join(codes, ", ") + "."
}

// Document returns the description of the operations, as JSON.
func Document(operations []Operation) json.RawMessage {
	schemas, paths := components{}, map[string]object{}
	for _, op := range operations {
		method, path, _ := strings.Cut(strings.NewReplacer("{$}", "", "...}", "}").Replace(op.Pattern), " ")
		if paths[path] == nil {
			paths[path] = object{}
		}
		paths[path][strings.ToLower(method)] = schemas.operation(op, path)
	}
	failure := object{"description": errorDescription(), "content": schemas.content([]Body{JSON[api.Error]()})}
	document, _ := json.Marshal(object{ // This cannot fail, since it holds only strings, numbers, lists and maps.
		"openapi": "3.0.3",
		"info":    object{"title": "costar", "version": "1", "description": about},
		"paths":   paths,
		// A daemon without tokens asks for none.
		"security": []object{{"token": []string{}}, {}},
		"components": object{
			"schemas":         schemas,
			"responses":       object{"Error": failure},
			"headers":         object{"Warning": object{"description": aboutWarnings, "schema": object{"type": "string"}}},
			"securitySchemes": object{"token": object{"type": "http", "scheme": "bearer"}},
		},
	})
	return document
}

var wildcard = regexp.MustCompile(`{(\w+)}`)

func (c components) operation(op Operation, path string) object {
	parameters := []object{}
	for _, match := range wildcard.FindAllStringSubmatch(path, -1) {
		parameters = append(parameters, parameter("path", routes.Param{Name: match[1], Required: true}))
	}
	for _, p := range op.Query {
		parameters = append(parameters, parameter("query", p))
	}
	for _, p := range op.Headers {
		parameters = append(parameters, parameter("header", p))
	}
	responses := object{"default": object{"$ref": "#/components/responses/Error"}}
	if len(op.Gives) > 0 {
		responses["200"] = object{"description": "The answer.", "content": c.content(op.Gives), "headers": object{
			api.HeaderWarning: object{"$ref": "#/components/headers/Warning"},
		}}
	} else {
		responses["204"] = object{"description": "Done."}
	}
	described := object{"operationId": op.Name, "summary": op.Summary, "parameters": parameters, "responses": responses}
	if len(op.Takes) > 0 {
		described["requestBody"] = object{"required": true, "content": c.content(op.Takes)}
	}
	if op.Open {
		described["security"] = []object{}
	}
	return described
}

func (c components) content(bodies []Body) object {
	forms := map[string][]object{}
	for _, body := range bodies {
		forms[body.mediaType] = append(forms[body.mediaType], body.schema(c))
	}
	content := object{}
	for mediaType, schemas := range forms {
		content[mediaType] = object{"schema": schemas[0]}
		if len(schemas) > 1 {
			content[mediaType] = object{"schema": object{"anyOf": schemas}}
		}
	}
	return content
}
