package stream

import (
	"context"
	"testing"

	"github.com/nats-io/nats.go"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/internal/testkit/testbed"
)

func TestADeniedWriteNamesItsSubject(t *testing.T) {
	node := testbed.StartNode(t, testbed.Config(t, `authorization: {users: [{user: u, password: p, permissions: {publish: "other"}}]}`))
	waiting, giveUp := context.WithCancel(t.Context()) // Cancelling saves the test from waiting for the timeout.
	defer giveUp()
	js := testbed.Connect(t, node.ClientURL(), nats.UserInfo("u", "p"), nats.ErrorHandler(func(*nats.Conn, *nats.Subscription, error) { giveUp() }))
	_, err := Stream{JS: js, Prefix: "shop"}.Publish(t.Context(), waiting, t.Context(), nats.NewMsg("shop.events.r"), Ordinary)
	require.ErrorContains(t, err, "does not permit the daemon to publish to shop.events.r")
}
