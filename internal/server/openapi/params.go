package openapi

import (
	"strings"

	"github.com/costar-db/costar/internal/wire/routes"
)

func parameter(in string, p routes.Param) object {
	described := object{"name": p.Name, "in": in, "schema": valueOf(p)}
	if p.Help != "" {
		described["description"] = strings.ReplaceAll(p.Help, "`", "")
	}
	if p.Required {
		described["required"] = true
	}
	if p.List {
		described["explode"] = false
	}
	return described
}

func valueOf(p routes.Param) object {
	value := object{"type": "string"}
	switch {
	case p.Bool:
		value = object{"type": "boolean"}
	case p.Fraction:
		value = object{"type": "number", "minimum": 0, "exclusiveMinimum": true, "maximum": 1}
	case p.Range != nil:
		value = object{"type": "integer", "format": "int64", "minimum": p.Range.Min, "maximum": p.Range.Max}
	case p.Choices != nil:
		value["enum"] = p.Choices
	}
	if p.List || p.Repeatable {
		return object{"type": "array", "items": value}
	}
	return value
}
