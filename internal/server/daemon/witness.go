package daemon

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"time"

	"go.uber.org/zap"

	"github.com/costar-db/costar/internal/store/stream"
	"github.com/costar-db/costar/internal/store/witness"
)

// witness starts to keep evidence of how far the stream gets.
func (d *Daemon) witness(s stream.Stream) (w *witness.Witness, err error) {
	c := d.config
	if c.AcceptLoss {
		d.log.Warn("--accept-loss is set: leave it out of later starts, or they will accept new losses too")
	}
	if c.NATSURL != "" {
		w = witness.InBucket(s, c.ExternalSync, d.log)
	} else if w, err = witness.InFile(witnessFile(c.DataDir, s.Prefix), c.SyncInterval, d.log); err != nil {
		return nil, fmt.Errorf("open the record of how far the stream got: %w", err)
	}
	d.onStop(func() error {
		var err error
		if c.NATSURL == "" {
			if err = d.broker.Sync(); err == nil {
				w.Synced()
			}
		}
		ctx, cancel := context.WithTimeout(context.Background(), time.Second)
		defer cancel()
		if err = errors.Join(err, w.Close(ctx)); err != nil {
			d.log.Warn("stopping without a last record of how far the stream got", zap.Error(err))
		}
		return nil
	})
	d.background(w.Run)
	return w, nil
}

func witnessFile(dataDir string, prefix stream.Prefix) string {
	return filepath.Join(dataDir, prefix.Name()+".witness")
}
