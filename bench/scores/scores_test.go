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
	if err := run(t.Context(), options{rows: 50_000, runs: 1}); err != nil {
		t.Fatal(err)
	}
}
