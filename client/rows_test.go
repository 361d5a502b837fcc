package client

import (
	"encoding/json"
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

func TestDecodeRowReadsWhatEncodingJSONWrites(t *testing.T) {
	value := rapid.OneOf(rapid.String(), rapid.StringOf(rapid.RuneFrom([]rune(`ax1:,{}"\`))))
	rapid.Check(t, func(t *rapid.T) {
		members := rapid.SliceOfN(value, 2, 8).Draw(t, "members")
		object := map[string]string{}
		for i, member := range members {
			object[fmt.Sprint("x", i+1)] = member
		}
		line, err := json.Marshal(object)
		require.NoError(t, err)
		row, err := decodeRow(string(line)+"\n", len(members))
		require.NoError(t, err)
		require.Equal(t, members, row.Members)
	})
}

func BenchmarkDecodeRow(b *testing.B) {
	for b.Loop() {
		if _, err := decodeRow(`{"x1":"account-1042","x2":"account-77"}`+"\n", 2); err != nil {
			b.Fatal(err)
		}
	}
}
