package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"
)

// Exit codes, beside 0.
const (
	exitFailure = 1
	exitUsage   = 2
)

// A usageError is a mistake on the command line.
type usageError struct{ error }

func (e usageError) Unwrap() error { return e.error }

// report tells the user how a command ended, and returns the exit code.
func report(cmd *cobra.Command, err error) int {
	if err == nil {
		return 0
	}
	fmt.Fprintln(cmd.ErrOrStderr(), "costar:", err)
	if errors.As(err, new(usageError)) {
		return exitUsage
	}
	return exitFailure
}
