package api

// An Error is a refusal or a failure, as every transport reports it.
type Error struct {
	// Status is an HTTP status code, also over NATS.
	Status int `json:"-"`
	// Message says what is wrong.
	Message string `json:"error"`
	// Hint says what to do about it.
	Hint string `json:"hint"`
	// Source, in the refusal of an [Advance], is where the relation is, if it follows any.
	Source *Source `json:"source,omitempty"`
	// Tuples, in the same refusal, is the relation's size.
	Tuples int `json:"tuples,omitempty"`
}

func (e *Error) Error() string { return e.Message }
