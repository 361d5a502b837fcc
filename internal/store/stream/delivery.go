package stream

import (
	"strings"

	"github.com/nats-io/nats.go"
)

// AtomicHeader is a message header. With the value "true", it asks that none of the
// message's events be applied if any of them is rejected.
const AtomicHeader = "Costar-Atomic"

// IsAtomic reports whether a message has the [AtomicHeader].
func IsAtomic(msg *nats.Msg) bool { return msg.Header.Get(AtomicHeader) == "true" }

// A Delivery is the metadata that the broker encodes in the reply subject of a message.
type Delivery struct {
	Seq     uint64
	Time    int64  // in Unix nanoseconds
	Pending uint64 // how many messages follow it in the stream
	// Atomic is the result of [IsAtomic]. It comes from a header, so ParseDelivery does not set it.
	Atomic bool
}

// ParseDelivery reads a reply subject. Unlike the NATS client's Metadata, it does not
// allocate. A reply subject has one of two forms:
//
//	$JS.ACK.stream.consumer.deliveries.seq.consumerSeq.time.pending
//	$JS.ACK.domain.account.stream.consumer.deliveries.seq.consumerSeq.time.pending[.more]
func ParseDelivery(reply string) (d Delivery, ok bool) {
	const shortForm, longForm = 9, 11
	skip := 5
	switch tokens := strings.Count(reply, ".") + 1; {
	case tokens >= longForm:
		skip += longForm - shortForm
	case tokens != shortForm:
		return d, false
	}
	for range skip {
		reply = reply[strings.IndexByte(reply, '.')+1:]
	}
	var numbers [4]uint64
	at := 0
	for i := range numbers {
		var n uint64
		for ; at < len(reply) && reply[at] != '.'; at++ {
			digit := reply[at] - '0'
			if digit > 9 {
				return d, false
			}
			n = n*10 + uint64(digit)
		}
		numbers[i] = n
		at++
	}
	return Delivery{Seq: numbers[0], Time: int64(numbers[2]), Pending: numbers[3]}, true
}
