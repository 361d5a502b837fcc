package api

// An Error is a refusal or a failure, in the form that every transport reports it.
// Programs should decide by Code or Retry, since the wording of Message and Hint may change.
type Error struct {
	// Status is an HTTP status code. NATS replies carry the same number.
	Status int `json:"-"`
	// Message says what is wrong.
	Message string `json:"error"`
	// Hint says what to do about it.
	Hint string `json:"hint"`
	// Code is a stable name for the cause.
	Code Code `json:"code"`
	// Retry is true if the cause is expected to be temporary, so that the same request can succeed later.
	Retry bool `json:"retry"`
	// Param names the offending parameter, if the code is [CodeInvalidParameter] and one is to blame.
	Param string `json:"param,omitempty"`
	// Source is set when an [Advance] is refused. It is the relation's current
	// position, or nil if the relation follows no source.
	Source *Source `json:"source,omitempty"`
	// Tuples is the number of tuples in the relation. It too is set when an [Advance] is refused.
	Tuples int `json:"tuples,omitempty"`
}

func (e *Error) Error() string { return e.Message }

// InvalidParameter returns the error for a parameter that has a bad value.
func InvalidParameter(name, reason, hint string) *Error {
	e := CodeInvalidParameter.New(name+": "+reason, hint)
	e.Param = name
	return e
}
