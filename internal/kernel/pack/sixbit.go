package pack

// The two six-bit alphabets differ only in their last 26 characters, so one
// pass finds both a text's codes and its alphabet.
const (
	common             = "0123456789abcdefghijklmnopqrstuvwxyz-_"
	mixedCaseAlphabet  = common + "ABCDEFGHIJKLMNOPQRSTUVWXYZ"
	punctuatedAlphabet = common + ` !"#$%&'()*+,./:;=?@[]{|}~`
)

// These flags are set in an entry of codes if an alphabet lacks the character.
const notMixedCase, notPunctuated = 0x40, 0x80

// codes maps a character to its six-bit code and the flags above.
var codes = func() (table [256]uint8) {
	for c := range table {
		table[c] = notMixedCase | notPunctuated
	}
	for code := range uint8(64) {
		table[mixedCaseAlphabet[code]] = code | notPunctuated
		table[punctuatedAlphabet[code]] = code | notMixedCase
		if int(code) < len(common) {
			table[common[code]] = code
		}
	}
	return table
}()

// packSixBit packs a text and returns its alphabet, or Plain if neither alphabet has
// all of its characters.
func packSixBit(buf *Buffer, text string) Form {
	var seen uint64
	for i := 0; i < len(text); i += 8 {
		w := word(text, i)
		n := uint64(codes[byte(w)]) | uint64(codes[byte(w>>8)])<<8 | uint64(codes[byte(w>>16)])<<16 | uint64(codes[byte(w>>24)])<<24 |
			uint64(codes[byte(w>>32)])<<32 | uint64(codes[byte(w>>40)])<<40 | uint64(codes[byte(w>>48)])<<48 | uint64(codes[w>>56])<<56
		seen |= n
		n = n&0x003f_003f_003f_003f | n&0x3f00_3f00_3f00_3f00>>2
		n = n&0x0000_0fff_0000_0fff | n&0x0fff_0000_0fff_0000>>4
		le.PutUint64(buf[i/8*6:], n&0xff_ffff|n>>32<<24)
	}
	switch {
	case seen&(notMixedCase*ones) == 0:
		return mixedCase
	case seen&(notPunctuated*ones) == 0:
		return punctuated
	}
	return Plain
}

func unpackSixBit(text *[maxText]byte, buf *Buffer, bytes int, alphabet string) {
	letters := alphabet[:64]
	for i := 0; i < bytes; i += 3 {
		n, four := le.Uint32(buf[i:]), text[i/3*4:][:4]
		four[0], four[1], four[2], four[3] = letters[n%64], letters[n>>6%64], letters[n>>12%64], letters[n>>18%64]
	}
}

func sixBitPrefix(packed, alphabet string) (prefix uint64) {
	letters, n := alphabet[:64], le.Uint64([]byte(packed[:8]))
	for range 8 {
		prefix, n = prefix<<8|uint64(letters[n%64]), n>>6
	}
	return prefix
}
