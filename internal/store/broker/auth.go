package broker

import (
	"crypto/rand"
	"fmt"
	"slices"
	"sync"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/costar-db/costar/internal/store/feedlog"
	"github.com/costar-db/costar/internal/store/stream"
	"github.com/costar-db/costar/internal/wire/tokens"
)

// A gate authenticates the embedded server's clients by their tokens.
//
// Readers and writers each get a NATS account of their own, into which only their
// subjects are imported. Permissions alone would not be enough. In the daemon's
// account, a client could subscribe to other clients' inboxes, and could have a message
// sent to any subject by naming that subject as its reply address.
type gate struct {
	tokens tokens.Set
	prefix string
	// daemon holds the random token of the daemon's own connection. The operator may
	// have configured no owner token at all.
	daemon tokens.Set
	// restrictedUsers creates the accounts of readers and writers. It is first called when
	// one of them connects, because accounts cannot be added before JetStream has started.
	restrictedUsers func() (map[tokens.Role]*server.User, error)
}

func newGate(set tokens.Set, prefix string) *gate {
	return &gate{tokens: set, prefix: prefix, daemon: tokens.Set{Owner: rand.Text()}}
}

// guard attaches the gate to a server that is about to start.
func (g *gate) guard(ns *server.Server) {
	g.restrictedUsers = sync.OnceValues(func() (map[tokens.Role]*server.User, error) {
		reading, creating := feedSubjects(feedlog.Name(stream.Prefix(g.prefix)))
		reader, err := g.restrictedUser(ns, "reader", server.Streamed, append(reading, g.prefix+".api.>", "$SRV.>"), creating)
		if err != nil {
			return nil, err
		}
		writer, err := g.restrictedUser(ns, "writer", server.Singleton, []string{g.prefix + ".events.>"}, nil)
		return map[tokens.Role]*server.User{tokens.Reader: reader, tokens.Writer: writer}, err
	})
}

// restrictedUser returns a user who can only publish to the given subjects and receive the
// replies. Messages to the filtered subjects pass through the daemon first, which checks them.
func (g *gate) restrictedUser(ns *server.Server, name string, replies server.ServiceRespType, direct, filtered []string) (*server.User, error) {
	account, err := ns.RegisterAccount(name)
	if err != nil {
		return nil, fmt.Errorf("create the %s account: %w", name, err)
	}
	subjects := slices.Concat(direct, filtered)
	for i, subject := range subjects {
		to := subject
		if i >= len(direct) {
			to = filteredPrefix + subject
		}
		err := ns.GlobalAccount().AddServiceExportWithResponse(to, replies, []*server.Account{account})
		if err == nil {
			err = account.AddServiceImport(ns.GlobalAccount(), subject, to)
		}
		if err != nil {
			return nil, fmt.Errorf("export %s to the %s account: %w", subject, name, err)
		}
	}
	return &server.User{Username: name, Account: account, Permissions: &server.Permissions{
		Publish:   &server.SubjectPermission{Allow: subjects},
		Subscribe: &server.SubjectPermission{Deny: subjects},
	}}, nil
}

// Check implements [server.Authentication].
func (g *gate) Check(client server.ClientAuthentication) bool {
	token := client.GetOpts().Token
	role := max(g.tokens.Role(token), g.daemon.Role(token))
	if role == tokens.Owner || role == tokens.Stranger {
		return role == tokens.Owner
	}
	restrictedUsers, err := g.restrictedUsers()
	if err != nil {
		return false
	}
	client.RegisterUser(restrictedUsers[role])
	return true
}
