package consumer

import (
	"context"
	"encoding/json"
	"fmt"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"go.uber.org/zap"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/store/stream"
	"github.com/costar-db/costar/internal/wire/events"
)

// An UpgradePolicy says when a consumer raises the protocol version without being asked.
type UpgradePolicy int

const (
	// UpgradeNever never raises the version automatically.
	UpgradeNever UpgradePolicy = iota
	// UpgradeIfNew raises the version of a stream that has never held a message.
	UpgradeIfNew
	// UpgradeAlways raises the version of any stream. It is for a consumer with an embedded
	// broker, which has no replicas to wait for.
	UpgradeAlways
)

var versionMessage = events.Control{Kind: events.SetVersion, Version: int(events.LatestVersion)}

// Upgrade raises the deployment's protocol version to the newest that this program knows.
func (c *Consumer) Upgrade(ctx context.Context) (api.Upgrade, error) {
	if _, err := c.await(ctx, 0); err != nil {
		return api.Upgrade{}, err
	}
	done := api.Upgrade{Version: versionMessage.Version, Previous: int(c.machine.Version()), Seq: c.store.Seq()}
	if done.Previous == done.Version {
		return done, nil
	}
	if err := c.checkNoOlderDaemon(ctx); err != nil {
		return done, err
	}
	if err := c.lockOutOlderDaemons(ctx); err != nil {
		return done, err
	}
	seq, err := c.sendControl(ctx, &versionMessage)
	done.Seq = seq
	return done, err
}

// lockOutOlderDaemons must precede every version message. It stops the older daemons
// that checkNoOlderDaemon cannot see, because they are disconnected at the moment.
func (c *Consumer) lockOutOlderDaemons(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	if err := c.stream.LockOutOlderDaemons(ctx); err != nil {
		return api.CodeBrokerUnavailable.New("costar cannot lock out older daemons: "+err.Error(), "try again")
	}
	return nil
}

// checkNoOlderDaemon returns an error unless every daemon that reads the stream
// knows the newest version. The releases before version 3 would skip the version
// message and stay ready, with answers that differ from those of other replicas.
func (c *Consumer) checkNoOlderDaemon(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	older, err := c.stream.OlderReaders(ctx)
	if err != nil {
		return api.CodeBrokerUnavailable.New("costar cannot tell whether older daemons are running: "+err.Error(),
			"try again, and check that the daemon's NATS user may publish to "+c.stream.ListReadersSubject())
	}
	if older > 0 {
		return api.CodeOlderDaemon.New(
			fmt.Sprintf("%d of the daemons that read the stream cannot apply protocol version %d", older, versionMessage.Version),
			fmt.Sprintf("restart them on the new release; a daemon that was killed is counted for %v more", stream.ConsumerLife))
	}
	return nil
}

// upgradeAtStart publishes a version message if the policy asks for one. It returns
// the message's sequence, or 0 if there is none.
//
// It runs when the consumer has first caught up. Before that, the current version is unknown,
// and the version message could reuse the sequence of a lost message. A failure does not keep
// the daemon from starting, since the old version still works.
func (c *Consumer) upgradeAtStart(ctx context.Context) uint64 {
	version := c.machine.Version()
	policy := c.upgradePolicy
	c.upgradePolicy = UpgradeNever // There is only one attempt.
	if version == events.LatestVersion {
		return 0
	}
	var seq uint64
	var err error
	mark := c.machine.Mark()
	switch {
	case policy == UpgradeAlways:
		seq, err = c.publishVersion(ctx, mark)
	case mark.Seq == 0:
		err = c.checkNoOlderDaemon(ctx)
		if err == nil {
			seq, err = c.publishVersion(ctx, mark)
		}
	}
	if seq == 0 && ctx.Err() == nil {
		c.log.Warn("the deployment uses an older protocol version; run costar upgrade once every daemon runs this release",
			zap.Int("version", int(version)), zap.Int("newest", versionMessage.Version), zap.Error(err))
	}
	return seq
}

func (c *Consumer) publishVersion(ctx context.Context, after stream.Mark) (uint64, error) {
	if err := c.lockOutOlderDaemons(ctx); err != nil {
		return 0, err
	}
	payload, err := json.Marshal(&versionMessage)
	if err != nil {
		return 0, err
	}
	// Replicas that start together use the same id, so the stream keeps only one message.
	id := fmt.Sprintf("costar-version-%d-%d-%d", versionMessage.Version, after.Seq, after.Time)
	msg := &nats.Msg{Subject: c.stream.Prefix.Control(events.SetVersion), Data: payload, Header: nats.Header{jetstream.MsgIDHeader: {id}}}
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	ack, err := c.storeMessage(ctx, ctx, msg, stream.Operator)
	if err != nil {
		return 0, err
	}
	return ack.Sequence, nil
}
