package api

// The names of headers and trailers.
const (
	// HeaderSeq is the sequence of the snapshot that the rows come from.
	HeaderSeq = "Costar-Seq"
	// HeaderWarning points out a likely typo in a request that was nevertheless
	// answered. HTTP responses and NATS replies have it once for each warning. The
	// percent sign and bytes outside printable ASCII are percent-encoded.
	HeaderWarning = "Costar-Warning"
	// TrailerRows is the number of rows that were sent. Only a complete answer has it.
	TrailerRows = "Costar-Rows"
	// TrailerGuarded is "true" if a value got a leading ' to keep a
	// spreadsheet from running it as a formula.
	TrailerGuarded = "Costar-Guarded"
	// TrailerError holds an [Error] as JSON, encoded like a warning, if the answer
	// failed after it had begun. It is sent only to a client that has asked for both
	// trailers and a footer. For all others, the connection is broken off.
	TrailerError = "Costar-Error"
)
