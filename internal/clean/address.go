package clean

import (
	"bytes"
	"net/netip"
	"slices"
	"strings"
)

// appendEmail appends an e-mail address in lower case and without its +tag. Gmail
// ignores dots before the @ and has two domains, so those differences are removed too.
// Text without an @ is only put in lower case.
func appendEmail(dst []byte, text string) []byte {
	start := len(dst)
	dst = appendLower(dst, text)
	address := dst[start:]
	at := bytes.LastIndexByte(address, '@')
	if at < 0 {
		return dst
	}
	mailbox, domain := address[:at], address[at:]
	// A leading + does not start a tag, because gateways use phone numbers as mailbox names.
	if plus := bytes.IndexByte(mailbox, '+'); plus > 0 {
		mailbox = mailbox[:plus]
	}
	// The result is never longer than the address, so it is built in place.
	if string(domain) == "@gmail.com" || string(domain) == "@googlemail.com" {
		mailbox = slices.DeleteFunc(mailbox, func(c byte) bool { return c == '.' })
		return append(dst[:start+len(mailbox)], "@gmail.com"...)
	}
	return append(dst[:start+len(mailbox)], domain...)
}

// appendIP appends the canonical form of an IPv4 or IPv6 address (RFC 5952), without a
// port, a zone or the prefix that maps IPv4 into IPv6. It appends nothing for other text.
func appendIP(dst []byte, text string) []byte {
	address, err := netip.ParseAddr(hostOf(strings.TrimFunc(text, IsSpace)))
	if err != nil {
		return dst
	}
	return address.WithZone("").Unmap().AppendTo(dst)
}

// hostOf removes a port, the brackets around an IPv6 address, and the full-length
// network mask that PostgreSQL prints after a single address.
func hostOf(text string) string {
	if bracketed, ok := strings.CutPrefix(text, "["); ok {
		host, rest, closed := strings.Cut(bracketed, "]")
		if closed && (rest == "" || rest[0] == ':' && IsDigits(rest[1:])) {
			return host
		}
		return text
	}
	// After a dotted quad, a colon can only start a port.
	colon := strings.LastIndexByte(text, ':')
	if colon < 0 {
		return strings.TrimSuffix(text, "/32")
	}
	if strings.Contains(text[:colon], ".") && IsDigits(text[colon+1:]) {
		return text[:colon]
	}
	return strings.TrimSuffix(text, "/128")
}
