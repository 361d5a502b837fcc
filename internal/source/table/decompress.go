package table

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
)

const (
	// maxLayers is how many layers of compression are removed. A download may compress a
	// .gz file again.
	maxLayers = 2
	// maxZstdWindow is the largest window that the zstd command accepts by default.
	maxZstdWindow = 128 << 20

	// These limits stop decompression bombs. Real tables compress at 5:1 to 50:1. Each
	// compressed byte adds maxRatio bytes to an allowance of at most maxAllowance, and each
	// decompressed byte takes one from it. Reading fails when the allowance is used up.
	maxRatio     = 250
	maxAllowance = 32 << 20

	gzipMagic = "\x1f\x8b"
	zstdMagic = "\x28\xb5\x2f\xfd"
)

var (
	errDamaged          = errors.New("the compressed file is damaged")
	errCompressionRatio = fmt.Errorf("the compression ratio exceeds %d:1, which may be a decompression bomb; if you trust the file, decompress it into a pipe and give - as the file name", maxRatio)
)

// decompress removes any layers of gzip and zstd compression from src.
func decompress(src io.Reader) (input, error) {
	in, err := peek(src)
	allowance := new(int64(maxAllowance))
	for layer := 0; err == nil && isCompressed(in.head); layer++ {
		if layer == maxLayers {
			return in, errors.New("the file has more than two layers of compression; decompress it first")
		}
		compressed := in.reader()
		if layer == 0 {
			compressed = compressedReader{compressed, allowance}
		}
		var decompressed io.Reader
		decompressed, err = newDecompressor(in.head, bufio.NewReaderSize(compressed, 32<<10))
		if err != nil {
			return in, readError(damaged(err))
		}
		in, err = peek(decompressedReader{decompressed, allowance})
	}
	return in, err
}

// IsCompressed reports whether a file is compressed as a whole, which makes it expensive
// to read twice.
func IsCompressed(path string) bool {
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer file.Close()
	head, _ := io.ReadAll(io.LimitReader(file, 16)) // An error is reported when the file is really read.
	return isCompressed(string(head)) || strings.HasPrefix(string(head), zipMagic)
}

func isCompressed(head string) bool {
	// Parallel zstd compressors start the file with a skippable frame.
	skippable := len(head) > 8 && head[0]&0xf0 == 0x50 && head[1:4] == "\x2a\x4d\x18"
	return strings.HasPrefix(head, gzipMagic) || strings.HasPrefix(head, zstdMagic) || skippable
}

func newDecompressor(head string, compressed io.Reader) (io.Reader, error) {
	if strings.HasPrefix(head, gzipMagic) {
		return gzip.NewReader(compressed)
	}
	// With a concurrency of 1 the decoder starts no goroutines, so it need not be closed.
	return zstd.NewReader(compressed, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxZstdWindow), zstd.WithDecoderMaxMemory(maxZstdWindow))
}

// A compressedReader reads compressed bytes, and adds to the allowance for them.
type compressedReader struct {
	io.Reader
	allowance *int64
}

func (e compressedReader) Read(p []byte) (int, error) {
	n, err := e.Reader.Read(p)
	*e.allowance = min(*e.allowance+maxRatio*int64(n), maxAllowance)
	if err != nil && !errors.Is(err, io.EOF) {
		err = sourceError{err}
	}
	return n, err
}

// A sourceError is an error in reading the input, as opposed to damage in the compressed
// data.
type sourceError struct{ error }

func (e sourceError) Unwrap() error { return e.error }

// A decompressedReader reads decompressed bytes until the allowance is used up.
type decompressedReader struct {
	io.Reader
	allowance *int64
}

func (s decompressedReader) Read(p []byte) (int, error) {
	if *s.allowance < 0 {
		return 0, errCompressionRatio
	}
	n, err := s.Reader.Read(p)
	*s.allowance -= int64(n)
	return n, damaged(err)
}

// damaged wraps a decoder's own errors in errDamaged, and passes other errors through.
func damaged(err error) error {
	switch {
	case errors.Is(err, zstd.ErrWindowSizeExceeded) || errors.Is(err, zstd.ErrDecoderSizeExceeded):
		return fmt.Errorf("it needs a window of more than %d MiB; pipe it through zstd -dc --long=31", maxZstdWindow>>20)
	case err == nil, errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF), errors.Is(err, errCompressionRatio), errors.Is(err, errDamaged), errors.As(err, new(sourceError)):
		return err
	}
	return fmt.Errorf("%w: %w", errDamaged, err)
}
