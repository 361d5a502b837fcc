// Package warning encodes warnings for the Costar-Warning header of HTTP and NATS.
//
// A warning quotes users' text, which may hold anything. So each warning is a
// header value of its own, in which the percent sign and every byte that is not
// printable ASCII are percent-encoded. Ordinary text stays readable.
package warning

import (
	"fmt"
	"net/url"
)

// Encode returns a header value for each warning.
func Encode(warnings []string) []string {
	values := make([]string, len(warnings))
	for i, text := range warnings {
		var value []byte
		for _, b := range []byte(text) {
			if b < ' ' || b > '~' || b == '%' {
				value = fmt.Appendf(value, "%%%02X", b)
			} else {
				value = append(value, b)
			}
		}
		values[i] = string(value)
	}
	return values
}

// Decode returns the warning in a header value. A value that is not validly encoded is returned unchanged.
func Decode(value string) string {
	text, err := url.PathUnescape(value)
	if err != nil {
		return value
	}
	return text
}
