package parquet

import (
	"errors"
	"fmt"
)

// ErrDamaged is wrapped by every error for a file whose contents are inconsistent.
var ErrDamaged = errors.New("the Parquet file is damaged")

// A decodeError is the panic value that unwinds the decoders, so that they need not return
// an error with each value. Every exported function recovers it with catch.
type decodeError struct{ error }

// fail ends the current exported call with err.
func fail(err error) { panic(decodeError{err}) }

func damaged(why string) { fail(fmt.Errorf("%w: %s", ErrDamaged, why)) }

// check reports the file as damaged unless the condition holds.
func check(valid bool, why string) {
	if !valid {
		damaged(why)
	}
}

// catch, when deferred, turns a decodeError into a returned error. Other panics continue.
func catch(err *error) {
	switch cause := recover().(type) {
	case nil:
	case decodeError:
		*err = cause.error
	default:
		panic(cause)
	}
}
