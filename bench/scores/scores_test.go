package main

import (
	"os"
	"testing"
)

func TestMain(m *testing.M) {
	runDuckDBIfAsked()
	os.Exit(m.Run())
}

func TestCostarAndDuckDBAgreeOnEveryWorkload(t *testing.T) {
	// With far fewer rows some answers would be empty, which the comparison refuses.
	if err := run(t.Context(), options{rows: 200_000, runs: 1}); err != nil {
		t.Fatal(err)
	}
}
