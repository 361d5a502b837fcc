package daemon

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"time"

	"go.uber.org/zap"

	"github.com/costar-db/costar/internal/store/highwater"
	"github.com/costar-db/costar/internal/store/stream"
)

// trackHighWater starts to record the stream's high-water mark, by which lost messages are detected.
func (d *Daemon) trackHighWater(s stream.Stream) (*highwater.Tracker, error) {
	c := d.config
	if c.AcceptLoss {
		d.log.Warn("--accept-loss is set: leave it out of later starts, or they will accept new losses too")
	}
	tracker, err := d.openHighWater(s)
	if err != nil {
		return nil, fmt.Errorf("open the stream's high-water mark: %w", err)
	}
	d.onStop(func() error {
		var err error
		if c.NATSURL == "" {
			err = d.broker.Sync()
			if err == nil {
				tracker.MarkSynced()
			}
		}
		ctx, cancel := context.WithTimeout(context.Background(), time.Second)
		defer cancel()
		err = errors.Join(err, tracker.Close(ctx))
		if err != nil {
			d.log.Warn("stopping without saving the stream's high-water mark", zap.Error(err))
		}
		return nil
	})
	d.background(tracker.Run)
	return tracker, nil
}

func (d *Daemon) openHighWater(s stream.Stream) (*highwater.Tracker, error) {
	c := d.config
	if c.NATSURL != "" {
		return highwater.InBucket(s, c.ExternalSync, d.log), nil
	}
	return highwater.InFile(filepath.Join(c.DataDir, s.Prefix.Name()+".witness"), c.SyncInterval, d.log)
}
