// Package tokens says what a caller's token allows, on HTTP and NATS alike.
package tokens

import (
	"crypto/sha256"
	"crypto/subtle"
	"errors"
)

// A Role is what a caller may do.
type Role int

// The roles.
const (
	// Stranger may do nothing.
	Stranger Role = iota
	// Reader may only read.
	Reader
	// Writer may only send events.
	Writer
	// Owner may do everything.
	Owner
)

// Set is a daemon's tokens. Nobody has the role of one that is empty.
type Set struct {
	Owner, Reader, Writer string
}

// Open reports whether there is no token, so that everyone is an owner.
func (s Set) Open() bool { return s == Set{} }

// Check refuses a token that stands for two roles.
func (s Set) Check() error {
	if s.Reader != "" && (s.Reader == s.Owner || s.Reader == s.Writer) || s.Writer != "" && s.Writer == s.Owner {
		return errors.New("--token, --read-token and --write-token must differ")
	}
	return nil
}

// Role returns the role of whoever shows this token.
func (s Set) Role(shown string) Role {
	if s.Open() {
		return Owner
	}
	// Comparing digests keeps the tokens' lengths out of the timing too.
	digest, found := sha256.Sum256([]byte(shown)), Stranger
	for role, token := range [...]string{Reader: s.Reader, Writer: s.Writer, Owner: s.Owner} {
		if want := sha256.Sum256([]byte(token)); subtle.ConstantTimeCompare(digest[:], want[:]) == 1 && token != "" {
			found = Role(role)
		}
	}
	return found
}
