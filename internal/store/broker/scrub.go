package broker

import (
	"fmt"
	"path/filepath"

	"github.com/nats-io/nats-server/v2/server"
	"go.uber.org/zap"
	"golang.org/x/sync/errgroup"

	"github.com/costar-db/costar/internal/store/scrub"
	"github.com/costar-db/costar/internal/store/stream"
)

// scrub takes damaged records out of the deployment's streams. Whether that
// loses anything is for those to say who know the checkpoints.
func (c Embedded) scrub(log *zap.Logger) error {
	streams := filepath.Join(c.DataDir, server.JetStreamStoreDir, server.DEFAULT_GLOBAL_ACCOUNT, "streams")
	name := stream.Prefix(c.Prefix).Name()
	var scrubbing errgroup.Group
	for _, name := range []string{name, "KV_" + name, "OBJ_" + name} {
		scrubbing.Go(func() error { return c.scrubStream(log, filepath.Join(streams, name)) })
	}
	return scrubbing.Wait()
}

func (c Embedded) scrubStream(log *zap.Logger, dir string) error {
	found, err := scrub.Stream(dir, filepath.Join(c.DataDir, "damaged"))
	for _, d := range found {
		where := []zap.Field{zap.String("file", d.Block), zap.Int("offset", d.Offset), zap.Int("bytes", d.Bytes)}
		if d.Mended {
			log.Warn("mended a damaged record; check the disk", where...)
		} else {
			log.Warn("took out damaged bytes; check the disk", append(where, zap.String("kept", d.Kept))...)
		}
	}
	if err != nil {
		return fmt.Errorf("check the files of the stream %s: %w", filepath.Base(dir), err)
	}
	return nil
}
