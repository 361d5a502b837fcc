package cli

import "github.com/costar-db/costar/internal/cli/usage"

var bindEnv = usage.BindEnv

type usageError struct{ error }

func (e usageError) Unwrap() error { return usage.Mistake(e.error) }
