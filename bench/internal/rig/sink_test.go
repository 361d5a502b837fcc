package rig

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestSinkIgnoresOrderQuotesAndWriteBoundaries(t *testing.T) {
	digest := func(writes ...string) uint64 {
		s := NewSink(true)
		for _, w := range writes {
			fmt.Fprint(s, w)
		}
		return s.Outcome(0).Digest
	}
	assert.Equal(t, digest("h\na,b\nc,d\n"), digest("h\nc", ",", "\"d\"\na,", "b\n"))
	assert.NotEqual(t, digest("h\na,b\nc,d\n"), digest("h\na,d\nc,b\n"))
}
