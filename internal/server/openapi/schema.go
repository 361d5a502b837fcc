package openapi

import (
	"cmp"
	"encoding"
	"encoding/json"
	"math/big"
	"reflect"
	"strings"
	"time"

	"github.com/costar-db/costar/api"
)

// components holds the schema of each struct, under its name.
type components map[string]object

// schema describes the JSON that encoding/json produces for a type.
func (c components) schema(t reflect.Type) object {
	switch {
	case t.Kind() == reflect.Pointer:
		return c.schema(t.Elem())
	case t == reflect.TypeFor[big.Int]():
		return object{"type": "integer"}
	case t == reflect.TypeFor[time.Time]():
		return object{"type": "string", "format": "date-time"}
	case t == reflect.TypeFor[api.TTL]():
		return orNull(object{"type": "string"})
	case t.Implements(reflect.TypeFor[json.Marshaler]()):
		return object{}
	case t.Kind() == reflect.String, t.Implements(reflect.TypeFor[encoding.TextMarshaler]()):
		return object{"type": "string"}
	case t.Kind() == reflect.Bool:
		return object{"type": "boolean"}
	case reflect.Zero(t).CanInt(), reflect.Zero(t).CanUint():
		return object{"type": "integer", "format": "int64"}
	case reflect.Zero(t).CanFloat():
		return object{"type": "number", "format": "double"}
	case t.Kind() == reflect.Slice, t.Kind() == reflect.Array:
		return object{"type": "array", "items": c.schema(t.Elem())}
	case t.Kind() == reflect.Map:
		return object{"type": "object", "additionalProperties": c.schema(t.Elem())}
	case t.Kind() == reflect.Struct:
		return c.reference(t)
	}
	return object{}
}

func (c components) reference(t reflect.Type) object {
	name := strings.ToUpper(t.Name()[:1]) + t.Name()[1:]
	if c[name] == nil {
		properties := object{}
		c[name] = object{"type": "object", "properties": properties}
		if required := c.addFields(properties, t); len(required) > 0 {
			c[name]["required"] = required
		}
	}
	return object{"$ref": "#/components/schemas/" + name}
}

// addFields adds the fields of a struct to properties, and returns the names of those that are never omitted.
func (c components) addFields(properties object, t reflect.Type) (required []string) {
	for field := range t.Fields() {
		name, options, _ := strings.Cut(field.Tag.Get("json"), ",")
		isPointer := field.Type.Kind() == reflect.Pointer
		switch {
		case name == "-", !field.IsExported():
		case field.Anonymous && isPointer:
			c.addFields(properties, field.Type.Elem())
		case field.Anonymous:
			required = append(required, c.addFields(properties, field.Type)...)
		default:
			name = cmp.Or(name, field.Name)
			schema := c.schema(field.Type)
			if !strings.Contains(options, "omit") {
				required = append(required, name)
				if isPointer {
					schema = orNull(schema)
				}
			}
			properties[name] = schema
		}
	}
	return required
}

func orNull(schema object) object {
	if schema["$ref"] != nil { // OpenAPI 3.0 ignores everything beside a $ref.
		schema = object{"allOf": []object{schema}}
	}
	schema["nullable"] = true
	return schema
}
