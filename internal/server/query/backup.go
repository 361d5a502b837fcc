package query

import (
	"context"
	"io"

	"github.com/costar-db/costar/dynamic"
)

// Backup admits the encoding of a snapshot as a read, and calls encode with a writer that forwards
// to out. A backup takes no slot, so a daemon that has reached its limit on queries can still be
// backed up.
func (s *Service) Backup(ctx context.Context, snap *dynamic.Snapshot, out Output, encode func(io.Writer) error) error {
	w := s.newWorker(ctx, false)
	defer w.close()
	return w.do(backupBytes(snap), func() error {
		if err := out.Begin(snap.Seq()); err != nil {
			return err
		}
		suspending := w.suspendingWriter(out)
		return encode(writerFunc(func(p []byte) (int, error) {
			if err := w.ctx.Err(); err != nil {
				return 0, err
			}
			return suspending.Write(p)
		}))
	})
}
