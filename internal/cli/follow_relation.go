package cli

import (
	"context"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/client"
	"github.com/costar-db/costar/internal/source/follow"
)

// A followedRelation implements [follow.Daemon] with clients of the daemon at --server.
type followedRelation struct {
	name string
	// Reads and writes use separate clients because a client's reads wait until its own writes
	// are applied, and a daemon that was restored from a backup may never reach the sequences of
	// those writes.
	reader, writer *client.Client
	batch          client.Batch
}

func (r *followedRelation) Relation(ctx context.Context) (api.Relation, error) {
	return r.reader.Stats(ctx, client.From(r.name))
}

func (r *followedRelation) Send(ctx context.Context, changes []follow.Change, advance api.Advance, pipelined bool) (seq uint64, err error) {
	r.batch.Reset()
	for i := range changes {
		if err := r.add(&changes[i]); err != nil {
			return 0, &follow.Halt{Cause: err}
		}
	}
	ack, err := r.writer.Send(ctx, r.name, &r.batch, client.SendOptions{Advance: &advance, Ahead: pipelined})
	return ack.Seq, err
}

func (r *followedRelation) add(c *follow.Change) error {
	switch {
	case c.Clear:
		r.batch.Clear()
	case c.ID != "":
		return r.batch.Put(c.ID, c.Members, c.Keys, c.At)
	default:
		for i, key := range c.Keys {
			if err := r.batch.Insert(c.Members[i], key, c.At); err != nil {
				return err
			}
		}
	}
	return nil
}
