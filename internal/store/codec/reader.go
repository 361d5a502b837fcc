package codec

import (
	"bufio"
	"encoding/binary"
	"encoding/json"
	"errors"
	"hash"
	"hash/crc32"
	"io"
	"math"
	"unsafe"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/kernel/pack"
)

// A Reader decodes fields from an [io.Reader]. After its first error it returns
// only zeros. It allocates only for bytes that it has really read, so a damaged
// length cannot exhaust memory.
type Reader struct {
	// Budget returns an error unless the given number of additional bytes fit in memory. If it
	// is nil, there is no limit.
	Budget func(bytes int64) error
	// PlainValues selects the encoding of format 1, where a value is a plain text.
	PlainValues bool

	in *bufio.Reader
	// window is the unread remainder of the bytes that were last peeked from in.
	// Reading from it directly saves two calls for every number.
	window   []byte
	peeked   int // the length that window had at first
	checksum hash.Hash32
	err      error
}

// NewReader returns a reader of in.
func NewReader(in io.Reader) *Reader {
	checksum := crc32.New(castagnoli)
	return &Reader{in: bufio.NewReaderSize(io.TeeReader(in, checksum), bufferBytes), checksum: checksum}
}

// Err returns the first error.
func (r *Reader) Err() error { return r.err }

// OK reports whether there has been no error.
func (r *Reader) OK() bool { return r.err == nil }

// Fail records err, unless it is nil or there is an earlier error.
func (r *Reader) Fail(err error) {
	if errors.Is(err, io.EOF) {
		err = Damaged("it ends too early")
	}
	if r.err == nil {
		r.err = err
	}
}

// Reject records that the bytes are damaged, if problem is not nil.
func (r *Reader) Reject(problem error) {
	if problem != nil {
		r.Fail(Damaged(problem.Error()))
	}
}

// FailIfIntact reads to the end of the input. It records err if the checksum is correct, and
// [ErrDamaged] if it is not. Use it for an error that corruption could also have caused.
func (r *Reader) FailIfIntact(err error) {
	if r.err != nil {
		return
	}
	_, damage := r.Finish()
	r.Fail(damage)
	r.Fail(err)
}

// CheckBudget fails with an [*OverBudgetError] unless the given number of additional bytes fit
// in memory. It reports whether the reader can continue.
func (r *Reader) CheckBudget(bytes uint64) bool {
	if r.err == nil && r.Budget != nil {
		if err := r.Budget(int64(bytes)); err != nil {
			r.FailIfIntact(&OverBudgetError{err})
		}
	}
	return r.err == nil
}

// Raw returns the next n bytes, which are valid until the next read.
func (r *Reader) Raw(n int) []byte {
	if len(r.window) < n {
		r.Fail(r.peek(n))
	}
	b := r.window[:min(n, len(r.window))]
	r.window = r.window[len(b):]
	return b
}

// Number reads an unsigned varint. A number greater than limit is reported as damage.
func (r *Reader) Number(limit uint64) uint64 {
	if r.err != nil {
		return 0
	}
	// The largest number in a checkpoint has 40 bits. Near the end of the input, fewer than
	// maxNumberBytes may remain, so a short peek is an error only if decoding fails.
	const maxNumberBytes = 6
	var peekErr error
	if len(r.window) < maxNumberBytes {
		peekErr = r.peek(maxNumberBytes)
	}
	n, size := binary.Uvarint(r.window[:min(len(r.window), maxNumberBytes)])
	if size <= 0 || n > limit {
		r.Fail(peekErr)
		r.Fail(Damaged("a number is out of range"))
		return 0
	}
	r.window = r.window[size:]
	return n
}

// Text reads a string of at most [api.MaxValueBytes].
func (r *Reader) Text() string {
	size := r.Number(api.MaxValueBytes)
	return string(r.Raw(int(size)))
}

// AppendValue reads a member, a key or a record id, and appends its text to dst.
func (r *Reader) AppendValue(dst []byte) []byte {
	size := r.Number(math.MaxUint32)
	form := pack.Plain
	if !r.PlainValues {
		size, form = pack.SplitHead(size)
	}
	raw := r.Raw(int(min(size, api.MaxValueBytes)))
	// This is safe because packed is not used after the next read, which is the
	// first thing that can change raw.
	packed := unsafe.String(unsafe.SliceData(raw), len(raw))
	if r.err == nil && (size > api.MaxValueBytes || !pack.IsValid(packed, form)) {
		r.Fail(Damaged("a value has a wrong length"))
	}
	if r.err != nil {
		return dst
	}
	return pack.Append(dst, packed, form)
}

// ReadJSON reads a text of at most limit bytes and decodes it into v. It reports
// whether it did: an empty text leaves v alone, and is not an error.
func ReadJSON[T any](r *Reader, limit uint64, v *T) bool {
	size := int64(r.Number(limit))
	text, err := io.ReadAll(io.LimitReader(r.unread(), size))
	r.Fail(err)
	if r.err != nil || size == 0 {
		return false
	}
	if int64(len(text)) < size || json.Unmarshal(text, v) != nil {
		r.Fail(Damaged("a field that should hold JSON is malformed"))
	}
	return r.err == nil
}

// Finish reads to the end and verifies the checksum. It returns the number of
// bytes that were still unread, which includes the checksum itself.
func (r *Reader) Finish() (unread int64, err error) {
	// The CRC-32C of any bytes followed by their own CRC-32C is this constant.
	const residue = 0x48674bc7
	unread, err = io.Copy(io.Discard, r.unread())
	if err == nil && r.checksum.Sum32() != residue {
		err = Damaged("its checksum is wrong")
	}
	return unread, err
}

// peek brings at least n bytes into the window, or returns the reason why there are fewer.
func (r *Reader) peek(n int) error {
	_, err := r.unread().Peek(n)
	r.window, _ = r.in.Peek(r.in.Buffered())
	r.peeked = len(r.window)
	return err
}

// unread resets the window, and returns a reader of all bytes that are still to be decoded.
func (r *Reader) unread() *bufio.Reader {
	_, _ = r.in.Discard(r.peeked - len(r.window)) // This cannot fail, because those bytes are buffered.
	r.window = nil
	r.peeked = 0
	return r.in
}
