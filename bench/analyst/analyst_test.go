package main

import (
	"os/exec"
	"regexp"
	"testing"

	"github.com/stretchr/testify/require"
)

// The benchmark fails if an answer differs from the peer's.
func TestAnswersAgreeOnSmallFiles(t *testing.T) {
	b := bench{rows: 20_000, runs: 1, only: regexp.MustCompile(""), libraries: []string{"scipy"}}
	if exec.Command(python, "-c", "import scipy").Run() != nil {
		t.Log("scipy is missing, so edge lists are left out")
		b.only = regexp.MustCompile("^where")
	}
	require.NoError(t, b.run(t.Context()))
}
