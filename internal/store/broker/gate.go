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

// A gate admits the embedded server's clients by their tokens.
//
// Readers and writers each get an account of their own, into which only their
// subjects are imported. Permissions alone would not hold them: in the
// daemon's account they could listen to the inboxes of others, and have an
// answer sent to any subject by naming it as the reply.
type gate struct {
	tokens tokens.Set
	prefix string
	// daemon has the one token of the daemon's own connection, since the set may lack an owner.
	daemon tokens.Set
	// guests is called at the first connection, because the server cannot be
	// given accounts before it has started JetStream in its own.
	guests func() (map[tokens.Role]*server.User, error)
}

func newGate(set tokens.Set, prefix string) *gate {
	return &gate{tokens: set, prefix: prefix, daemon: tokens.Set{Owner: rand.Text()}}
}

// guard makes the gate that of a server which is about to start.
func (g *gate) guard(ns *server.Server) {
	g.guests = sync.OnceValues(func() (map[tokens.Role]*server.User, error) {
		reading, creating := feedSubjects(feedlog.Name(stream.Prefix(g.prefix)))
		reader, err := g.confine(ns, "reader", server.Streamed, append(reading, g.prefix+".api.>", "$SRV.>"), creating)
		if err != nil {
			return nil, err
		}
		writer, err := g.confine(ns, "writer", server.Singleton, []string{g.prefix + ".events.>"}, nil)
		return map[tokens.Role]*server.User{tokens.Reader: reader, tokens.Writer: writer}, err
	})
}

// confine returns a user who can send to these subjects, get the replies, and no more.
// What it sends to the diverted ones is vetted first.
func (g *gate) confine(ns *server.Server, name string, replies server.ServiceRespType, direct, diverted []string) (*server.User, error) {
	account, err := ns.RegisterAccount(name)
	if err != nil {
		return nil, fmt.Errorf("make the account of a %s: %w", name, err)
	}
	subjects := slices.Concat(direct, diverted)
	for i, subject := range subjects {
		to := subject
		if i >= len(direct) {
			to = vetted + subject
		}
		err := ns.GlobalAccount().AddServiceExportWithResponse(to, replies, []*server.Account{account})
		if err == nil {
			err = account.AddServiceImport(ns.GlobalAccount(), subject, to)
		}
		if err != nil {
			return nil, fmt.Errorf("open %s to a %s: %w", subject, name, err)
		}
	}
	return &server.User{Username: name, Account: account, Permissions: &server.Permissions{
		Publish:   &server.SubjectPermission{Allow: subjects},
		Subscribe: &server.SubjectPermission{Deny: subjects},
	}}, nil
}

// Check implements [server.Authentication].
func (g *gate) Check(client server.ClientAuthentication) bool {
	shown := client.GetOpts().Token
	role := max(g.tokens.Role(shown), g.daemon.Role(shown))
	if role == tokens.Owner || role == tokens.Stranger {
		return role == tokens.Owner
	}
	guests, err := g.guests()
	if err != nil {
		return false
	}
	client.RegisterUser(guests[role])
	return true
}
