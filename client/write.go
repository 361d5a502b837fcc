package client

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"time"

	"github.com/costar-db/costar/api"
)

// Insert adds the tuple (x, y) to a relation, and creates the relation if necessary. Use [api.Key]
// to build a key y that has several parts.
func (c *Client) Insert(ctx context.Context, relation, x, y string) (api.Ack, error) {
	return c.Apply(ctx, relation, api.Event{Op: api.OpInsert, X: x, Y: y})
}

// Delete removes the tuple (x, y) from a relation, if it is there.
func (c *Client) Delete(ctx context.Context, relation, x, y string) (api.Ack, error) {
	return c.Apply(ctx, relation, api.Event{Op: api.OpDelete, X: x, Y: y})
}

// Apply stores events as one message, so that all appear at one sequence or
// none does. They must fit the daemon's payload limit; a [Writer] takes any number.
func (c *Client) Apply(ctx context.Context, relation string, events ...api.Event) (api.Ack, error) {
	if len(events) == 0 {
		return api.Ack{}, errors.New("no events to apply")
	}
	var lines []byte
	for i, event := range events {
		if err := event.Validate(); err != nil {
			if len(events) > 1 {
				err = fmt.Errorf("event %d: %w", i+1, err)
			}
			return api.Ack{}, err
		}
		lines = append(event.AppendJSON(lines), '\n')
	}
	return c.write(ctx, relation, postEvents(lines))
}

// Drop removes a relation with all its tuples.
func (c *Client) Drop(ctx context.Context, relation string) (api.Ack, error) {
	return c.write(ctx, relation, call{method: http.MethodDelete})
}

// Pin keeps the current snapshot on every replica, for requests that name its
// id in Snapshot. A ttl of zero means the daemon's default.
func (c *Client) Pin(ctx context.Context, ttl time.Duration) (api.Pin, error) {
	params := url.Values{}
	if ttl != 0 {
		params.Set("ttl", ttl.String())
	}
	return fetch[api.Pin](ctx, c, call{method: http.MethodPost, path: "/v1/snapshots", params: params})
}

// Release releases a pinned snapshot before it expires.
func (c *Client) Release(ctx context.Context, id string) error {
	if id == "" || id == "." || id == ".." {
		return fmt.Errorf("%q is not the id of a snapshot", id)
	}
	return c.discard(ctx, call{method: http.MethodDelete, path: "/v1/snapshots/" + url.PathEscape(id)})
}

func postEvents(events []byte) call {
	return call{method: http.MethodPost, path: "/events", body: events}
}

// write sends a request whose path is relative to the relation's path. It records the acknowledged
// sequence, so that later reads wait for it.
func (c *Client) write(ctx context.Context, relation string, change call) (_ api.Ack, err error) {
	change.path, err = relationPath(relation, change.path)
	if err != nil {
		return api.Ack{}, err
	}
	before := c.lastWrite.Load()
	ack, err := fetch[api.Ack](ctx, c, change)
	if err != nil {
		return api.Ack{}, err
	}
	if ack.Seq == 0 {
		return api.Ack{}, fmt.Errorf("%s did not answer as a costar daemon does: no sequence", c.base)
	}
	// A sequence below that of an earlier write means that the stream was replaced, and the
	// new one may never reach the old number. So this sequence is stored even if it is lower,
	// unless a concurrent write has stored a higher one.
	for latest := before; !c.lastWrite.CompareAndSwap(latest, ack.Seq); {
		latest = c.lastWrite.Load()
		if latest >= ack.Seq {
			break
		}
	}
	return ack, nil
}
