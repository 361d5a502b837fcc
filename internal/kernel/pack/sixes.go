package pack

// The two alphabets of six bits differ only in their last 26 characters, so one
// pass finds both a text's codes and its alphabet.
const (
	common         = "0123456789abcdefghijklmnopqrstuvwxyz-_"
	casedAlphabet  = common + "ABCDEFGHIJKLMNOPQRSTUVWXYZ"
	markedAlphabet = common + ` !"#$%&'()*+,./:;=?@[]{|}~`
)

// Above its code, a character has a bit for each alphabet that lacks it.
const notCased, notMarked = 0x40, 0x80

var codes = func() (table [256]uint8) {
	for c := range table {
		table[c] = notCased | notMarked
	}
	for code := range uint8(64) {
		table[casedAlphabet[code]] = code | notMarked
		table[markedAlphabet[code]] = code | notCased
		if int(code) < len(common) {
			table[common[code]] = code
		}
	}
	return table
}()

// packSixes returns the alphabet that the text is in, or Plain.
func packSixes(buf *Buffer, text string) Form {
	var met uint64
	for i := 0; i < len(text); i += 8 {
		w := word(text, i)
		n := uint64(codes[byte(w)]) | uint64(codes[byte(w>>8)])<<8 | uint64(codes[byte(w>>16)])<<16 | uint64(codes[byte(w>>24)])<<24 |
			uint64(codes[byte(w>>32)])<<32 | uint64(codes[byte(w>>40)])<<40 | uint64(codes[byte(w>>48)])<<48 | uint64(codes[w>>56])<<56
		met |= n
		n = n&0x003f_003f_003f_003f | n&0x3f00_3f00_3f00_3f00>>2
		n = n&0x0000_0fff_0000_0fff | n&0x0fff_0000_0fff_0000>>4
		le.PutUint64(buf[i/8*6:], n&0xff_ffff|n>>32<<24)
	}
	switch {
	case met&(notCased*ones) == 0:
		return cased
	case met&(notMarked*ones) == 0:
		return marked
	}
	return Plain
}

func unpackSixes(text *[maxText]byte, buf *Buffer, bytes int, alphabet string) {
	letters := alphabet[:64]
	for i := 0; i < bytes; i += 3 {
		n, four := le.Uint32(buf[i:]), text[i/3*4:][:4]
		four[0], four[1], four[2], four[3] = letters[n%64], letters[n>>6%64], letters[n>>12%64], letters[n>>18%64]
	}
}

func sixesPrefix(packed, alphabet string) (prefix uint64) {
	letters, n := alphabet[:64], le.Uint64([]byte(packed[:8]))
	for range 8 {
		prefix, n = prefix<<8|uint64(letters[n%64]), n>>6
	}
	return prefix
}
