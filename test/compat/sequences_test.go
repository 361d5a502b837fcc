package compat

import (
	"regexp"
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"
)

// sequenceMention matches a stream sequence in an answer, after the text that introduces it.
var sequenceMention = regexp.MustCompile(`("seq": ?|Costar-Seq: |sequence |seq )([0-9]+)`)

// sequenceShift returns a function that rewrites the sequences in an answer to those
// that the release would have given.
//
// A daemon that opens the folder of an earlier protocol version first writes a version
// message. That takes one sequence, so every later sequence is one above the recorded one.
// recorded and current are answers to the same request, made right after the start.
func sequenceShift(t *testing.T, recorded, current string) func(answer string) string {
	first := func(answer string) int {
		match := sequenceMention.FindStringSubmatch(answer)
		require.NotNil(t, match, "no sequence in %s", answer)
		seq, _ := strconv.Atoi(match[2])
		return seq
	}
	lastStored := first(recorded)
	added := first(current) - lastStored
	require.Contains(t, []int{0, 1}, added, "a start may write only the version message")

	return func(answer string) string {
		return sequenceMention.ReplaceAllStringFunc(answer, func(mention string) string {
			match := sequenceMention.FindStringSubmatch(mention)
			seq, err := strconv.Atoi(match[2])
			if err != nil || seq <= lastStored {
				return mention
			}
			return match[1] + strconv.Itoa(seq-added)
		})
	}
}
