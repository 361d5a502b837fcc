package follow

import (
	"crypto/sha256"
	"fmt"
	"strings"

	"github.com/costar-db/costar/api"
)

// The position that the daemon stores is the source's position followed by a tag:
//
//	0/16B3748 … #KX3TQ7ZD-42+
//	└─ source ─┘ └session┘ │└ present if the message ends inside a transaction
//	                       └ the message's number within the session
//
// The tag is different for every message, even for the parts of one transaction, which share
// the source's position. So a part that was delayed cannot be applied out of order.
const (
	tagSeparator = " #"
	partialMark  = "+"
)

// sourcePosition removes the tag from a stored position.
func sourcePosition(stored string) string {
	return stored[:max(strings.LastIndex(stored, tagSeparator), 0)]
}

// spellingSuffix ends the fingerprint of a relation whose values are formatted as text by
// the current rules, which is called their spelling. A fingerprint without it means
// [Start.LegacySpelling]. An older follower treats the suffix as a changed mapping, and so
// never mixes the two spellings.
const spellingSuffix = " (spelling 2)"

// fingerprint returns the text of a mapping, or its hash if it is too long to store.
func fingerprint(mapping string) string {
	if len(mapping) > api.MaxValueBytes {
		return fmt.Sprintf("%x", sha256.Sum256([]byte(mapping)))
	}
	return mapping
}
