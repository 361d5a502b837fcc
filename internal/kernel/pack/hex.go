package pack

// These are the lengths of a UUID as text and when packed.
const uuidText, uuidBytes = 36, 16

// fromHex packs the eight characters in digits. wrong is zero if all of them are
// lower-case hex digits, which it checks by converting the codes back to digits.
func fromHex(digits uint64) (packed uint32, wrong uint64) {
	n := (digits&(0x0f*ones) + digits>>6&ones*9) & (0x0f * ones)
	wrong = hexDigits(n) ^ digits
	n = (n | n>>4) & 0x00ff_00ff_00ff_00ff
	n = (n | n>>8) & 0x0000_ffff_0000_ffff
	return uint32(n | n>>16), wrong
}

// toHex is the inverse of fromHex.
func toHex(packed uint32) uint64 {
	n := uint64(packed)
	n = (n | n<<16) & 0x0000_ffff_0000_ffff
	n = (n | n<<8) & 0x00ff_00ff_00ff_00ff
	return hexDigits((n | n<<4) & (0x0f * ones))
}

// hexDigits converts each byte of n, which must be below 16, to its hex digit.
func hexDigits(n uint64) uint64 { return n + '0'*ones + (n+6*ones)>>4&ones*('a'-'0'-10) }

// packHex packs a text and reports whether it consists of lower-case hex digits.
func packHex(buf *Buffer, text string) bool {
	for i := 0; i < len(text); i += 8 {
		packed, wrong := fromHex(word(text, i))
		if wrong != 0 {
			return false
		}
		le.PutUint32(buf[i/2:], packed)
	}
	return true
}

func unpackHex(text *[maxText]byte, buf *Buffer, bytes int) {
	for i := 0; i < bytes; i += 4 {
		le.PutUint64(text[2*i:], toHex(le.Uint32(buf[i:])))
	}
}

// packUUID packs a text and reports whether it is a lower-case UUID.
func packUUID(buf *Buffer, text string) bool {
	if len(text) != uuidText || text[8] != '-' || text[13] != '-' || text[18] != '-' || text[23] != '-' {
		return false
	}
	t := []byte(text) // The compiler makes no copy, because t is only read.
	a, wrongA := fromHex(le.Uint64(t))
	b, wrongB := fromHex(uint64(le.Uint32(t[9:])) | uint64(le.Uint32(t[14:]))<<32)
	c, wrongC := fromHex(uint64(le.Uint32(t[19:])) | uint64(le.Uint32(t[24:]))<<32)
	d, wrongD := fromHex(le.Uint64(t[28:]))
	le.PutUint64(buf[0:], uint64(a)|uint64(b)<<32)
	le.PutUint64(buf[8:], uint64(c)|uint64(d)<<32)
	return wrongA|wrongB|wrongC|wrongD == 0
}

func unpackUUID(text *[maxText]byte, buf *Buffer) {
	b, c := toHex(le.Uint32(buf[4:])), toHex(le.Uint32(buf[8:]))
	le.PutUint64(text[0:], toHex(le.Uint32(buf[0:])))
	le.PutUint32(text[9:], uint32(b))
	le.PutUint32(text[14:], uint32(b>>32))
	le.PutUint32(text[19:], uint32(c))
	le.PutUint32(text[24:], uint32(c>>32))
	le.PutUint64(text[28:], toHex(le.Uint32(buf[12:])))
	text[8], text[13], text[18], text[23] = '-', '-', '-', '-'
}
