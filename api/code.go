package api

import "slices"

// A Code is a stable name for the cause of an [Error]. Later releases may add codes.
type Code string

// The codes.
const (
	CodeInvalidParameter    Code = "invalid_parameter"    // A parameter is unknown, is missing or has a bad value.
	CodeInvalidRequest      Code = "invalid_request"      // The request's body or headers cannot be read.
	CodeInvalidEvent        Code = "invalid_event"        // An event is malformed. Nothing was applied.
	CodeWrongOp             Code = "wrong_op"             // The message would mix records and plain tuples in one relation.
	CodeQueryTooLarge       Code = "query_too_large"      // The query needs more memory than one query may have.
	CodeUnauthorized        Code = "unauthorized"         // The token is missing or wrong.
	CodeForbidden           Code = "forbidden"            // The token does not allow this request.
	CodeForbiddenOrigin     Code = "forbidden_origin"     // The request has a host name or a web origin that the daemon does not accept.
	CodeUnknownRoute        Code = "unknown_route"        // There is no such path.
	CodeUnknownRelation     Code = "unknown_relation"     // There is no such relation.
	CodeUnknownSnapshot     Code = "unknown_snapshot"     // There is no such pinned snapshot.
	CodeUnknownFeed         Code = "unknown_feed"         // There is no such feed.
	CodeMethodNotAllowed    Code = "method_not_allowed"   // The path does not take this method.
	CodeRequestTimeout      Code = "request_timeout"      // The request's body stopped arriving.
	CodeWrongPosition       Code = "wrong_position"       // The relation is not at the source position that the message starts from.
	CodeFeedExists          Code = "feed_exists"          // A feed of this name has other parameters.
	CodeOlderDaemon         Code = "older_daemon"         // An upgrade is refused because a daemon of an older release is running.
	CodeUpgradeRequired     Code = "upgrade_required"     // The request needs a protocol version that `costar upgrade` has not turned on yet.
	CodeSnapshotExpired     Code = "snapshot_expired"     // The pinned snapshot has expired or was released.
	CodeSnapshotNotHeld     Code = "snapshot_not_held"    // This daemon started after the snapshot was pinned. Another replica may hold it.
	CodeCursorExpired       Code = "cursor_expired"       // The NATS cursor was released, or has moved past this page.
	CodeFeedEnded           Code = "feed_ended"           // The feed was removed, or has failed.
	CodePositionExpired     Code = "position_expired"     // The feed's lines after this position are no longer kept.
	CodeConcurrentRemoval   Code = "concurrent_removal"   // The feed or its snapshot was removed while the feed was being added.
	CodeRequestTooLarge     Code = "request_too_large"    // The request's body is over the limit. Nothing was stored.
	CodeAnswerTooLarge      Code = "answer_too_large"     // The answer, or one row of it, does not fit in a NATS message.
	CodeUnsupportedEncoding Code = "unsupported_encoding" // The request's body is compressed.
	CodeTooManyRequests     Code = "too_many_requests"    // The limit on concurrent requests of this kind is reached.
	CodeReadMemoryFull      Code = "read_memory_full"     // Other reads are using the memory that this one needs.
	CodeReadTooLarge        Code = "read_too_large"       // The read needs more memory than the daemon has for all reads together.
	CodeTooManyPins         Code = "too_many_pins"        // The limit on pinned snapshots is reached.
	CodeTooManyRelations    Code = "too_many_relations"   // The limit on relations is reached.
	CodeTooManyFeeds        Code = "too_many_feeds"       // The limit on feeds is reached.
	CodeClientLeft          Code = "client_left"          // The client closed the connection, or stopped reading.
	CodeInternal            Code = "internal"             // The daemon failed unexpectedly. Its log has the details.
	CodeNotReady            Code = "not_ready"            // The daemon is starting, is catching up, or cannot read its stream.
	CodeStopping            Code = "stopping"             // The daemon is shutting down.
	CodeBrokerUnavailable   Code = "broker_unavailable"   // NATS refused a request from the daemon, or did not answer it.
	CodeNotAcknowledged     Code = "not_acknowledged"     // NATS did not acknowledge the write, which may or may not be stored.
	CodeNotApplied          Code = "not_applied"          // The write is stored, but this daemon has not applied it yet.
	CodeBehindStream        Code = "behind_stream"        // The daemon ran short of memory, and cannot answer exactly until it has reached a later sequence.
	CodeSequenceLost        Code = "sequence_lost"        // NATS has lost messages, so a sequence that the request relies on no longer names the same state.
	CodeSequenceNotReached  Code = "sequence_not_reached" // The sequence in min_seq was not applied in time.
	CodeReplyTimeout        Code = "reply_timeout"        // The answer to a NATS request took too long to compute.
	CodeMemoryFull          Code = "memory_full"          // Stored data has filled the daemon's memory. Nothing was stored.
	CodeStreamFull          Code = "stream_full"          // The stream has reached its size limit. Nothing was stored.
	CodeDiskFull            Code = "disk_full"            // The disk, or the NATS account's storage, is full.

	// CodeUnknown is never sent by a daemon. The Go client gives it to an error
	// that has no code, such as one from a proxy or from an older daemon.
	CodeUnknown Code = "unknown"
)

type codeRow struct {
	code   Code
	status int
	retry  bool
}

// codeTable has the HTTP status of each code, and whether a retry can help.
var codeTable = []codeRow{
	{CodeInvalidParameter, 400, false},
	{CodeInvalidRequest, 400, false},
	{CodeInvalidEvent, 400, false},
	{CodeWrongOp, 400, false},
	{CodeQueryTooLarge, 400, false},
	{CodeUnauthorized, 401, false},
	{CodeForbidden, 403, false},
	{CodeForbiddenOrigin, 403, false},
	{CodeUnknownRoute, 404, false},
	{CodeUnknownRelation, 404, false},
	{CodeUnknownSnapshot, 404, false},
	{CodeUnknownFeed, 404, false},
	{CodeMethodNotAllowed, 405, false},
	{CodeRequestTimeout, 408, true},
	{CodeWrongPosition, 409, false},
	{CodeFeedExists, 409, false},
	{CodeOlderDaemon, 409, true},
	{CodeUpgradeRequired, 409, false},
	{CodeSnapshotExpired, 410, false},
	{CodeSnapshotNotHeld, 410, true},
	{CodeCursorExpired, 410, false},
	{CodeFeedEnded, 410, false},
	{CodePositionExpired, 410, false},
	{CodeConcurrentRemoval, 410, true},
	{CodeRequestTooLarge, 413, false},
	{CodeAnswerTooLarge, 413, false},
	{CodeUnsupportedEncoding, 415, false},
	{CodeTooManyRequests, 429, true},
	{CodeReadMemoryFull, 429, true},
	{CodeReadTooLarge, 429, false},
	{CodeTooManyPins, 429, true},
	{CodeTooManyRelations, 429, false},
	{CodeTooManyFeeds, 429, false},
	{CodeClientLeft, 499, true},
	{CodeInternal, 500, true},
	{CodeNotReady, 503, true},
	{CodeStopping, 503, true},
	{CodeBrokerUnavailable, 503, true},
	{CodeNotAcknowledged, 503, true},
	{CodeNotApplied, 503, true},
	{CodeBehindStream, 503, true},
	{CodeSequenceLost, 503, false},
	{CodeSequenceNotReached, 504, true},
	{CodeReplyTimeout, 504, true},
	{CodeMemoryFull, 507, true},
	{CodeStreamFull, 507, true},
	{CodeDiskFull, 507, true},
}

// Codes returns every code that a daemon of this release can send, ordered by status.
func Codes() []Code {
	codes := make([]Code, len(codeTable))
	for i, row := range codeTable {
		codes[i] = row.code
	}
	return codes
}

// New returns an error with this code, and with the code's Status and Retry.
// A code that is not one of [Codes] gets those of [CodeInternal].
func (c Code) New(message, hint string) *Error {
	i := slices.IndexFunc(codeTable, func(row codeRow) bool { return row.code == c })
	if i < 0 {
		e := CodeInternal.New(message, hint)
		e.Code = c
		return e
	}
	return &Error{Status: codeTable[i].status, Message: message, Hint: hint, Code: c, Retry: codeTable[i].retry}
}
