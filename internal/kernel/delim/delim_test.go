package delim

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// randomTexts yields texts of every length up to a few blocks, in which anything from none
// to all of the bytes are special.
func randomTexts(yield func(string) bool) {
	const special = ",;\t \"\\\r\n\r\n\x00\x1f\x7f\x80\xc3\xff"
	random := rand.New(rand.NewPCG(1, 2))
	for n := range 4000 {
		text, density := make([]byte, n%270), random.IntN(11)
		for i := range text {
			text[i] = byte('!' + random.IntN(94))
			if random.IntN(10) < density {
				text[i] = special[random.IntN(len(special))]
			}
		}
		if !yield(string(text)) {
			return
		}
	}
}

func TestMarkAgreesWithAByteByByteSearch(t *testing.T) {
	const guard = 0xdeadbeef
	for text := range randomTexts {
		for _, separator := range []byte(",\t ") {
			want := []uint32{}
			for i, c := range []byte(text) {
				startsRun := c > 127 && (i == 0 || text[i-1] <= 127)
				if startsRun || c < 32 || slices.Contains([]byte{separator, '"', '\\'}, c) {
					want = append(want, uint32(i))
				}
			}
			buffer := append(make([]uint32, Capacity(len(text))), guard)
			require.Equal(t, want, Mark(buffer, text, separator), "%q", text)
			require.EqualValues(t, guard, buffer[len(buffer)-1])
			require.Equal(t, want, markPortable(buffer[:0], text, 0, separator), "%q", text)
		}
	}
}

func TestCountTakesCRLFForOneLineEnd(t *testing.T) {
	toLF := strings.NewReplacer("\r\n", "\n", "\r", "\n")
	for text := range randomTexts {
		lines, quotes := Count(text)
		require.Equal(t, strings.Count(toLF.Replace(text), "\n"), lines, "%q", text)
		require.Equal(t, strings.Count(text, `"`), quotes, "%q", text)
	}
}

func BenchmarkMark(b *testing.B) {
	text := strings.Repeat("acct-cfcd208495d5,8e4c642b-ca65-7416-cb2d-a2cde233554d\n", 300)
	buffer := make([]uint32, Capacity(len(text)))
	b.SetBytes(int64(len(text)))
	for b.Loop() {
		Mark(buffer, text, ',')
	}
}
