package parquet

import (
	"errors"
	"fmt"
)

// ErrDamaged is wrapped by the errors for a file that contradicts itself.
var ErrDamaged = errors.New("the Parquet file is damaged")

// A fault unwinds the decoders, which then need not return an error with each
// value. It never leaves the package.
type fault struct{ error }

func fail(err error) { panic(fault{err}) }

func damaged(why string) { fail(fmt.Errorf("%w: %s", ErrDamaged, why)) }

func check(sound bool, why string) {
	if !sound {
		damaged(why)
	}
}

// catch, when deferred, turns a fault into an error.
func catch(err *error) {
	switch cause := recover().(type) {
	case nil:
	case fault:
		*err = cause.error
	default:
		panic(cause)
	}
}
