// Package tokens maps a caller's access token to a role. The HTTP and NATS APIs both use it.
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

// A Set holds a daemon's token for each role. If a token is empty, no caller can get
// that role, even by presenting an empty token.
type Set struct {
	Owner, Reader, Writer string
}

// Open reports whether no token is set, in which case every caller is an owner.
func (s Set) Open() bool { return s == Set{} }

// Check returns an error if two roles have the same token.
func (s Set) Check() error {
	if s.Reader != "" && (s.Reader == s.Owner || s.Reader == s.Writer) || s.Writer != "" && s.Writer == s.Owner {
		return errors.New("--token, --read-token and --write-token must differ")
	}
	return nil
}

// Role returns the role of a caller who presents this token.
func (s Set) Role(shown string) Role {
	if s.Open() {
		return Owner
	}
	// Comparing digests in constant time reveals neither a token's content nor its length.
	digest, found := sha256.Sum256([]byte(shown)), Stranger
	for role, token := range [...]string{Reader: s.Reader, Writer: s.Writer, Owner: s.Owner} {
		if want := sha256.Sum256([]byte(token)); subtle.ConstantTimeCompare(digest[:], want[:]) == 1 && token != "" {
			found = Role(role)
		}
	}
	return found
}
