// Package keytext converts between a key of several parts and its text.
//
// Every key is a string. A key of several parts is written as a compact JSON
// array of strings, such as ["BOS","2004"], with no more escapes than JSON
// demands, so that equal parts always produce equal text. Any other text is a key
// of one part.
package keytext

import (
	"encoding/json"
	"strings"
)

// MaxParts is the largest number of parts in a key.
const MaxParts = 8

// Join returns the text of the key with these parts. A single part is its own
// text, and an empty list gives "".
func Join(parts []string) string {
	switch len(parts) {
	case 0:
		return ""
	case 1:
		return parts[0]
	}
	var buf [128]byte
	return string(AppendList(buf[:0], parts))
}

// Split returns the parts of a key. It undoes Join for 2 to MaxParts parts that
// are not empty, and treats any other text as a single part.
func Split(key string) []string {
	if !strings.HasPrefix(key, `["`) || !strings.HasSuffix(key, `"]`) || len(key) < len(`["a","b"]`) {
		return []string{key}
	}
	var parts []string
	if !strings.Contains(key, `\`) {
		parts = strings.Split(key[2:len(key)-2], `","`)
	} else if json.Unmarshal([]byte(key), &parts) != nil {
		return []string{key}
	}
	if !isKey(parts) || Join(parts) != key {
		return []string{key}
	}
	return parts
}

// Kind returns a key's kind, which is the first part of a key that has several parts,
// still escaped as in the key's text. It returns nil for a key of one part. For a key of
// two parts without escapes it does not allocate.
func Kind(key []byte) []byte {
	const open, between, end = `["`, `","`, `"]`
	if len(key) < len(`["a","b"]`) || string(key[:2]) != open || string(key[len(key)-2:]) != end {
		return nil
	}
	inner := key[2 : len(key)-2]
	n := plainBytes(inner)
	if rest := inner[n:]; len(rest) > len(between) && string(rest[:3]) == between && plainBytes(rest[3:]) == len(rest)-3 {
		return inner[:n]
	}
	parts := Split(string(key))
	if len(parts) == 1 {
		return nil
	}
	return inner[:len(AppendQuoted(nil, parts[0]))-len(`""`)]
}

// plainBytes returns the length of the longest prefix of text that needs no escaping.
func plainBytes(text []byte) int {
	for i, c := range text {
		if c < ' ' || c == '"' || c == '\\' {
			return i
		}
	}
	return len(text)
}

// isKey reports whether parts can be the parts of a key that has several.
func isKey(parts []string) bool {
	for _, part := range parts {
		if part == "" {
			return false
		}
	}
	return 2 <= len(parts) && len(parts) <= MaxParts
}

// AppendList appends texts as a compact JSON array of strings.
func AppendList(dst []byte, texts []string) []byte {
	dst = append(dst, '[')
	for i, text := range texts {
		if i > 0 {
			dst = append(dst, ',')
		}
		dst = AppendQuoted(dst, text)
	}
	return append(dst, ']')
}

// AppendQuoted appends s as a JSON string. It escapes only quotes, backslashes
// and control characters. Invalid UTF-8 is copied as it is, so that the reader
// can refuse it: replacing it would make different values equal.
func AppendQuoted(dst []byte, s string) []byte {
	const hex = "0123456789abcdef"
	dst = append(dst, '"')
	copied := 0
	for i := range len(s) {
		c := s[i]
		if c >= ' ' && c != '"' && c != '\\' {
			continue
		}
		dst = append(dst, s[copied:i]...)
		copied = i + 1
		if short := strings.IndexByte("\"\\\b\f\n\r\t", c); short >= 0 {
			dst = append(dst, '\\', `"\bfnrt`[short])
		} else {
			dst = append(dst, '\\', 'u', '0', '0', hex[c>>4], hex[c&0xf])
		}
	}
	dst = append(dst, s[copied:]...)
	return append(dst, '"')
}
