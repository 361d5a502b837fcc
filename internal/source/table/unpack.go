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
	// maxLayers allows for a download that compressed a .gz file again.
	maxLayers = 2
	// maxZstdWindow is as much as the zstd command takes without being asked to.
	maxZstdWindow = 128 << 20

	// Tables shrink to a fifth or a fiftieth. A file that yields more than maxRatio
	// bytes for each of its own, for longer than maxCredit lasts, only repeats itself.
	maxRatio  = 250
	maxCredit = 32 << 20

	gzipMagic = "\x1f\x8b"
	zstdMagic = "\x28\xb5\x2f\xfd"
)

var (
	errDamaged = errors.New("the compressed file is damaged")
	errEndless = fmt.Errorf("the compressed file unpacks to more than %d times its size, as one without end would; if it is sound, unpack it into a pipe, and read that as -", maxRatio)
)

// unpack takes any layers of compression off src.
func unpack(src io.Reader) (input, error) {
	in, err := peek(src)
	credit := new(int64(maxCredit))
	for layer := 0; err == nil && isPacked(in.head); layer++ {
		if layer == maxLayers {
			return in, errors.New("the file is compressed over and over; unpack it first")
		}
		packed := in.reader()
		if layer == 0 {
			packed = earner{packed, credit}
		}
		var unpacked io.Reader
		unpacked, err = newUnpacker(in.head, bufio.NewReaderSize(packed, 32<<10))
		if err != nil {
			return in, readError(damaged(err))
		}
		in, err = peek(spender{unpacked, credit})
	}
	return in, err
}

// IsPacked reports whether a file is compressed as a whole, which makes it dear to read.
func IsPacked(path string) bool {
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer file.Close()
	head, _ := io.ReadAll(io.LimitReader(file, 16)) // Reading it will tell of an error.
	return isPacked(string(head)) || strings.HasPrefix(string(head), zipMagic)
}

func isPacked(head string) bool {
	// Parallel compressors start with a frame that is to be skipped.
	skippable := len(head) > 8 && head[0]&0xf0 == 0x50 && head[1:4] == "\x2a\x4d\x18"
	return strings.HasPrefix(head, gzipMagic) || strings.HasPrefix(head, zstdMagic) || skippable
}

func newUnpacker(head string, packed io.Reader) (io.Reader, error) {
	if strings.HasPrefix(head, gzipMagic) {
		return gzip.NewReader(packed)
	}
	// Without goroutines of its own, the decoder needs no closing.
	return zstd.NewReader(packed, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxZstdWindow), zstd.WithDecoderMaxMemory(maxZstdWindow))
}

// An earner reads the compressed bytes, which pay for those unpacked.
type earner struct {
	io.Reader
	credit *int64
}

func (e earner) Read(p []byte) (int, error) {
	n, err := e.Reader.Read(p)
	*e.credit = min(*e.credit+maxRatio*int64(n), maxCredit)
	if err != nil && !errors.Is(err, io.EOF) {
		err = sourceError{err}
	}
	return n, err
}

// A sourceError is no fault of the compressed data.
type sourceError struct{ error }

func (e sourceError) Unwrap() error { return e.error }

// A spender reads the unpacked bytes while they are paid for.
type spender struct {
	io.Reader
	credit *int64
}

func (s spender) Read(p []byte) (int, error) {
	if *s.credit < 0 {
		return 0, errEndless
	}
	n, err := s.Reader.Read(p)
	*s.credit -= int64(n)
	return n, damaged(err)
}

// damaged says of a decoder's own errors that the file is at fault.
func damaged(err error) error {
	switch {
	case errors.Is(err, zstd.ErrWindowSizeExceeded) || errors.Is(err, zstd.ErrDecoderSizeExceeded):
		return fmt.Errorf("it needs a window of more than %d MiB; pipe it through zstd -dc --long=31", maxZstdWindow>>20)
	case err == nil, errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF), errors.Is(err, errEndless), errors.Is(err, errDamaged), errors.As(err, new(sourceError)):
		return err
	}
	return fmt.Errorf("%w: %w", errDamaged, err)
}
