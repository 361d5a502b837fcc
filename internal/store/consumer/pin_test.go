package consumer

import (
	"errors"
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/internal/testkit/testbed"
	"github.com/costar-db/costar/internal/wire/events"
)

func TestAPinIsTheSameOnEveryReplica(t *testing.T) {
	d := deploy(t)
	c := d.start(nil)
	d.publish("costar.events.r", oneInsert)
	pin, err := c.Pin(d.ctx(), time.Hour)
	require.NoError(t, err)
	require.EqualValues(t, 2, pin.Seq)
	_, err = c.Drop(d.ctx(), "r")
	require.NoError(t, err)

	replay := d.start(nil) // It gets all three messages in one batch.
	for _, replica := range []*Consumer{c, replay} {
		require.Equal(t, testbed.Oracle{"r": {{X: "a", Y: "k"}: true}}, d.read(replica, 0, pin.ID))
		require.Empty(t, d.read(replica, 0, ""))
	}
	_, err = c.Snapshot(d.ctx(), 3, pin.ID)
	requireStatus(t, http.StatusBadRequest, err)

	require.NoError(t, replay.Unpin(d.ctx(), pin.ID))
	d.read(c, 4, "")
	_, err = c.Snapshot(d.ctx(), 0, pin.ID)
	requireStatus(t, http.StatusGone, err)
	requireStatus(t, http.StatusGone, c.Unpin(d.ctx(), pin.ID))
	require.Zero(t, c.store.OpenSnapshots())
}

func TestAnUnknownPinIsRefused(t *testing.T) {
	d := deploy(t)
	c := d.start(nil)
	for _, id := range []string{"nope", "0-abcdefghij", "99-abcdefghij", "99999999999999999999-abcdefghij"} {
		_, err := c.Snapshot(d.ctx(), 0, id)
		requireStatus(t, http.StatusNotFound, err)
	}
	_, err := c.Pin(d.ctx(), events.MaxPinTTL+1)
	requireStatus(t, http.StatusBadRequest, err)
}

func TestAnExpiredPinIsFreedWithoutAnotherMessage(t *testing.T) {
	d := deploy(t)
	c := d.start(nil)
	pin, err := c.Pin(d.ctx(), 200*time.Millisecond)
	require.NoError(t, err)
	testbed.Eventually(t, func() error {
		if c.store.OpenSnapshots() > 0 {
			return errors.New("the snapshot is still open")
		}
		return nil
	})
	_, err = c.Snapshot(d.ctx(), 0, pin.ID)
	requireStatus(t, http.StatusGone, err)
}
