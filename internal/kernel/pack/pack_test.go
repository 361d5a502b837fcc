package pack

import (
	"encoding/binary"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func packed(text string) (string, Form) {
	buf := Buffer([]byte(strings.Repeat("\xff", len(Buffer{}))))
	n, form := Pack(&buf, text)
	if form == Plain {
		return text, form
	}
	return string(buf[:n]), form
}

var sizes = map[string]int{
	"123e4567-e89b-12d3-a456-426614174000": 16,
	"123E4567-E89B-12D3-A456-426614174000": 27,
	"18446744073709551615":                 10,
	"9223372036854775807":                  10,
	"cus_NffrFeUfNV2Hib":                   14,
	"jane.roe+shop@example.org":            19,
	`["phone","+1 555 0100"]`:              18,
	"Jane.Roe@example.org":                 20,
	"short":                                5,
	strings.Repeat("ab", 32):               32,
	strings.Repeat("z", 64):                48,
	strings.Repeat("z", 65):                65,
}

func TestIdentifiersShrink(t *testing.T) {
	for text, size := range sizes {
		bytes, form := packed(text)
		assert.Len(t, bytes, size, text)
		assert.Less(t, form, Form(1<<FormBits))
	}
}

// A text that comes back exactly cannot share its packed form with another.
func TestEveryByteInEveryPlaceAndEveryLengthComesBack(t *testing.T) {
	for sample := range sizes {
		for at := range len(sample) {
			for b := range 256 {
				head := sample[:at] + string([]byte{byte(b)})
				for _, text := range []string{head, head + sample[at+1:]} {
					if got := Text(packed(text)); got != text {
						t.Fatalf("%q came back as %q", text, got)
					}
					if got := Prefix(packed(text)); got != binary.BigEndian.Uint64(append([]byte(text), 0, 0, 0, 0, 0, 0, 0)) {
						t.Fatalf("%q has the prefix %x", text, got)
					}
					if len(text) >= minText && len(text) <= maxText {
						var own, portable Buffer
						n, form := Pack(&own, text)
						if size, want := packPortable(&portable, text); form != want || string(own[:n]) != string(portable[:size]) {
							t.Fatalf("%q is packed otherwise by the portable code", text)
						}
						if got := make([]byte, len(text)); form != Plain {
							if unpackPortable(got, string(own[:n]), form); string(got) != text {
								t.Fatalf("%q came back from the portable code as %q", text, got)
							}
						}
					}
				}
			}
		}
	}
}

func TestPackingAllocatesNothing(t *testing.T) {
	var buf Buffer
	dst := make([]byte, 0, 100)
	require.Zero(t, testing.AllocsPerRun(3, func() {
		for text := range sizes {
			Pack(&buf, text)
			Append(dst, "0123456789abcdef", 1)
		}
	}))
}
