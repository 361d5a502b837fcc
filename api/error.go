package api

import (
	"fmt"
	"net/http"
)

// An Error is a refusal or a failure, as every transport reports it.
type Error struct {
	// Status is an HTTP status code, also over NATS.
	Status int `json:"-"`
	// Message says what is wrong.
	Message string `json:"error"`
	// Hint says what to do about it.
	Hint string `json:"hint"`
}

func (e *Error) Error() string { return e.Message }

// badParam refuses a parameter by name.
func badParam(name, reason, hint string) *Error {
	return &Error{Status: http.StatusBadRequest, Message: name + ": " + reason, Hint: hint}
}

// quoted makes a user's text safe and short enough to repeat in a message.
func quoted(text string) string {
	const most = 64
	if len(text) > most {
		return fmt.Sprintf("%q…", text[:most])
	}
	return fmt.Sprintf("%q", text)
}
