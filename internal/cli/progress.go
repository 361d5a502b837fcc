package cli

import (
	"context"
	"io"
	"os"
	"sync/atomic"
	"time"

	"github.com/schollz/progressbar/v3"

	"github.com/costar-db/costar/internal/cli/display"
)

// newProgressBar returns a bar over a file's bytes, which shows only on a terminal.
func newProgressBar(out io.Writer, file *os.File) *progressbar.ProgressBar {
	size := int64(-1)
	if info, err := file.Stat(); err == nil && info.Mode().IsRegular() && info.Size() > 0 {
		size = info.Size()
	}
	return progressbar.NewOptions64(size,
		progressbar.OptionSetWriter(out),
		progressbar.OptionSetVisibility(display.IsTerminal(out)),
		progressbar.OptionShowBytes(true),
		progressbar.OptionSetWidth(30),
		progressbar.OptionThrottle(100*time.Millisecond),
		progressbar.OptionSetSpinnerChangeInterval(0),
		progressbar.OptionClearOnFinish(),
	)
}

// A countingPipe counts the bytes that are read from it.
type countingPipe struct {
	*io.PipeReader
	bytes atomic.Int64
}

// readInBackground copies src into a pipe. A read from the pipe ends when ctx does,
// even while src is blocked, as standard input can be.
func readInBackground(ctx context.Context, src io.Reader) *countingPipe {
	reader, writer := io.Pipe()
	go func() {
		stop := context.AfterFunc(ctx, func() { writer.CloseWithError(ctx.Err()) })
		defer stop()
		_, err := io.Copy(writer, src)
		writer.CloseWithError(err)
	}()
	return &countingPipe{PipeReader: reader}
}

func (p *countingPipe) Read(buf []byte) (int, error) {
	n, err := p.PipeReader.Read(buf)
	p.bytes.Add(int64(n))
	return n, err
}
