package broker

import (
	"errors"
	"fmt"
	"path/filepath"

	"github.com/nats-io/nats-server/v2/server"
	"go.uber.org/zap"

	"github.com/costar-db/costar/internal/store/scrub"
)

// scrub removes damaged records from every stream in the data folder. It includes the
// streams of other deployments and applications, because damage in any stream can take
// the whole server down. Recovery decides later whether anything was lost.
func (c Embedded) scrub(log *zap.Logger) error {
	streams := filepath.Join(c.DataDir, server.JetStreamStoreDir, server.DEFAULT_GLOBAL_ACCOUNT, "streams")
	found, err := scrub.Streams(streams, filepath.Join(c.DataDir, "damaged"))
	for _, d := range found {
		fields := []zap.Field{zap.String("file", d.Block), zap.Int("offset", d.Offset), zap.Int("bytes", d.Bytes)}
		if d.Repaired {
			log.Warn("repaired a damaged record; check the disk", fields...)
		} else {
			log.Warn("removed damaged bytes; check the disk", append(fields, zap.String("kept", d.SavedAs))...)
		}
	}
	switch {
	case errors.Is(err, scrub.ErrEncrypted):
		return fmt.Errorf("cannot open %w, and the embedded NATS server has no key. Nothing was changed. "+
			"Serve this folder with a nats-server that has the key, and connect to it with --nats-url", err)
	case errors.Is(err, scrub.ErrUnrecognized):
		return fmt.Errorf("cannot open %w. Nothing was changed. "+
			"Put back the folder's original name or files, or move it out of the data folder to start without that stream", err)
	case err != nil:
		return fmt.Errorf("check the data folder: %w", err)
	}
	return nil
}
