package routes

import (
	"bytes"
	"encoding/json"
	"net/url"
	"strings"
	"unicode/utf8"

	"github.com/costar-db/costar/api"
)

// ParseJSON is like [Route.Parse], but for a JSON object such as {"relation":"logins","k":2}.
// Empty data counts as an empty object.
//
// A number is read as the text that it is written in. A list may be given as an array.
// Within the array of skip_key, a key of several parts may be an array too.
func (route Route) ParseJSON(data []byte) (api.Request, error) {
	values := url.Values{}
	if len(bytes.TrimSpace(data)) == 0 {
		return route.Parse(values)
	}
	notObject := api.CodeInvalidRequest.New(
		"the request is not a JSON object in UTF-8",
		`send parameters as in {"relation":"logins"}`)
	// Decoding token by token reveals a repeated name, which decoding into a map would
	// hide.
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.UseNumber()
	if first, _ := decoder.Token(); first != json.Delim('{') || !json.Valid(data) || !utf8.Valid(data) {
		return api.Request{}, notObject
	}
	for decoder.More() {
		token, _ := decoder.Token()
		name, _ := token.(string)
		var value any
		if decoder.Decode(&value) != nil {
			return api.Request{}, notObject
		}
		f, err := route.field(&api.Request{}, name, notInJSON)
		if err != nil {
			return api.Request{}, err
		}
		texts, ok := jsonTexts(f, value)
		if !ok {
			return api.Request{}, badParam(name, "got a JSON value of the wrong kind", jsonHint(f))
		}
		values[name] = append(values[name], texts...)
	}
	return route.parse(api.Request{}, values, notInJSON)
}

// JSON returns the request's parameters in the form that [Route.ParseJSON] reads, sorted
// by name.
func JSON(r api.Request) []byte {
	object := map[string]any{}
	for _, p := range params {
		f := p.field(&r)
		texts := f.texts()
		if len(texts) == 0 {
			continue
		}
		switch f.(type) {
		case keysField:
			object[p.name] = texts
		case boolField, offField, intField, seqField, limitField, fractionField:
			object[p.name] = json.RawMessage(texts[0])
		default:
			object[p.name] = texts[0]
		}
	}
	text, _ := json.Marshal(object) // This fails only if a fraction is NaN or infinite. The empty result is then refused.
	return text
}

var notInJSON = unavailable{
	"format": "has no meaning over NATS, where pages are JSON",
	"raw":    "has no meaning over NATS, where pages are JSON",
}

func jsonHint(f field) string {
	if _, isKeys := f.(keysField); isKeys || isList(f) {
		return "use a string, or an array of strings"
	}
	return "use a string, a number, true or false"
}

// jsonTexts converts a JSON value to the texts that a URL would have for the field.
func jsonTexts(f field, value any) ([]string, bool) {
	array, isArray := value.([]any)
	_, isKeys := f.(keysField)
	switch {
	case !isArray:
		return eachText([]any{value}, scalarText)
	case isKeys:
		return eachText(array, keyText)
	case isList(f):
		texts, ok := eachText(array, scalarText)
		return textIf(len(texts) > 0, strings.Join(texts, ",")), ok
	}
	return nil, false
}

func eachText(values []any, text func(any) (string, bool)) (texts []string, ok bool) {
	texts = make([]string, len(values))
	for i, value := range values {
		texts[i], ok = text(value)
		if !ok {
			return nil, false
		}
	}
	return texts, true
}

func keyText(value any) (string, bool) {
	array, isArray := value.([]any)
	if !isArray {
		return scalarText(value)
	}
	parts, ok := eachText(array, scalarText)
	if !ok || len(parts) == 0 {
		return "", false
	}
	return api.Key(parts...), true
}

func scalarText(value any) (string, bool) {
	switch v := value.(type) {
	case string:
		return v, true
	case json.Number:
		return v.String(), true
	case bool:
		if v {
			return "true", true
		}
		return "false", true
	}
	return "", false
}
