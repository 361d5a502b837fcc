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

// sizes holds the packed size of a sample of each form.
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

// variations yields each sample with every byte value at every position, both whole
// and cut off after that position.
func variations(yield func(string) bool) {
	for sample := range sizes {
		for at := range len(sample) {
			for b := range 256 {
				head := sample[:at] + string([]byte{byte(b)})
				if !yield(head) || !yield(head+sample[at+1:]) {
					return
				}
			}
		}
	}
}

// If every text unpacks to itself, no two texts can have the same packed form.
func TestRoundTrip(t *testing.T) {
	for text := range variations {
		if got := Text(packed(text)); got != text {
			t.Fatalf("%q unpacks to %q", text, got)
		}
		if got := Prefix(packed(text)); got != binary.BigEndian.Uint64(append([]byte(text), 0, 0, 0, 0, 0, 0, 0)) {
			t.Fatalf("%q has the prefix %x", text, got)
		}
	}
}

func TestSIMDAgreesWithPortableCode(t *testing.T) {
	if !useAVX512 {
		t.Skip("SIMD code not tested: this processor or build lacks AVX-512")
	}
	for text := range variations {
		if len(text) < minText || len(text) > maxText {
			continue
		}
		var simd, portable Buffer
		n, form := Pack(&simd, text)
		wantN, wantForm := packPortable(&portable, text)
		if form != wantForm || string(simd[:n]) != string(portable[:wantN]) {
			t.Fatalf("the portable code packs %q differently", text)
		}
		if form == Plain {
			continue
		}
		got := make([]byte, len(text))
		unpackPortable(got, string(simd[:n]), form)
		if string(got) != text {
			t.Fatalf("the portable code unpacks %q to %q", text, got)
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
