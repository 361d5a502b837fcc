package checkpoint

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

	"golang.org/x/sync/errgroup"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/internal/kernel/pack"
	"github.com/costar-db/costar/internal/store/state"
	"github.com/costar-db/costar/internal/store/tenure"
)

// decode reads a checkpoint. It allocates only for what it has read, whatever
// counts the input claims.
func decode(r io.Reader) (*state.State, error) { return budget{}.decode(r) }

func (b budget) decode(r io.Reader) (*state.State, error) {
	d := newDecoder(r)
	d.budget = b
	restored := &state.State{Relations: map[string]*bihash.Hash{}, Books: map[string]*tenure.Book{}}
	if err := d.preamble(); err != nil {
		return nil, err
	}
	if !d.json(maxLedgerBytes, &restored.Ledger, "its ledger is malformed") {
		d.fail(damaged("its ledger is malformed"))
	}
	for n := d.number(state.MaxRelations); n > 0 && d.err == nil; n-- {
		name := string(d.bytes(api.MaxValueBytes))
		if d.err == nil && (api.CheckRelationName(name) != nil || restored.Relations[name] != nil) {
			d.fail(damaged("a relation has a bad or repeated name"))
		}
		var keyID func(bihash.ID) bihash.ID
		if b.frugal {
			restored.Relations[name], keyID = d.frugalRelation()
		} else {
			restored.Relations[name] = d.relation()
		}
		if book := d.book(restored.Relations[name], keyID); book != nil {
			restored.Books[name] = book
		}
	}
	if d.err != nil {
		return nil, d.err
	}
	if rest, err := d.finish(); err != nil {
		return nil, err
	} else if rest != checksumBytes {
		return nil, damaged("%d bytes follow the last relation", rest)
	}
	return restored, nil
}

// verify checks a checkpoint's format and checksum, in constant memory.
func verify(r io.Reader) error {
	d := newDecoder(r)
	if err := d.preamble(); err != nil {
		return err
	}
	_, err := d.finish()
	return err
}

// decoder keeps its first error, after which it reads only zeros.
type decoder struct {
	in *bufio.Reader
	// ahead is what is left of the bytes that were last peeked at, which spares each number two calls.
	ahead  []byte
	peeked int
	sum    hash.Hash32
	format uint32
	budget budget
	err    error
}

func newDecoder(r io.Reader) *decoder {
	sum := crc32.New(castagnoli)
	return &decoder{in: bufio.NewReaderSize(io.TeeReader(r, sum), chunkBytes), sum: sum}
}

func (d *decoder) preamble() error {
	head := d.next(len(magic) + 4)
	if d.err != nil {
		return d.err
	}
	d.format = binary.LittleEndian.Uint32(head[len(magic):])
	switch {
	case string(head[:len(magic)]) != magic || d.format == 0:
		return damaged("it does not begin as a checkpoint does")
	case d.format > Format:
		// Every format ends in the same checksum, which tells a newer one from a flipped bit.
		if _, err := d.finish(); err != nil {
			return err
		}
		return &NewerError{d.format}
	}
	return nil
}

// finish reads to the end, checks the checksum, and returns how much was left.
func (d *decoder) finish() (rest int64, err error) {
	// The CRC of any text followed by its own CRC is this one number.
	const residue = 0x48674bc7
	if rest, err = io.Copy(io.Discard, d.rest()); err == nil && d.sum.Sum32() != residue {
		err = damaged("its checksum is wrong")
	}
	return rest, err
}

// json reads a text into v, and reports whether it was well formed and not empty.
func (d *decoder) json(limit uint64, v any, complaint string) bool {
	size := int64(d.number(limit))
	text, err := io.ReadAll(io.LimitReader(d.rest(), size))
	d.fail(err)
	if d.err == nil && size > 0 && (int64(len(text)) < size || json.Unmarshal(text, v) != nil) {
		d.fail(damaged("%s", complaint))
	}
	return size > 0 && d.err == nil
}

// relation reads a few thousand values while the builder takes those before.
func (d *decoder) relation() *bihash.Hash {
	var b bihash.Builder
	var tuples uint64
	var lots [2]lot
	var adding errgroup.Group
	addLots := func(values uint64, read func(*lot), add func(*lot) error) {
		for turn := 0; values > 0 && d.afford(0); turn++ {
			l := &lots[turn%2]
			for l.reset(); values > 0 && !l.isFull() && d.err == nil; values-- {
				read(l)
			}
			if d.invalid(adding.Wait()); d.err == nil {
				adding.Go(func() error { return add(l) })
			}
		}
		d.invalid(adding.Wait())
	}

	keyCount := d.number(math.MaxInt32)
	d.afford(expectBytes * keyCount)
	b.Expect(0, int(keyCount))
	addLots(keyCount, d.value, func(l *lot) error { return b.AddKeys(l.values) })
	memberCount := d.number(math.MaxInt32)
	d.afford(expectBytes * memberCount)
	b.Expect(int(memberCount), int(keyCount))
	addLots(memberCount, func(l *lot) {
		d.value(l)
		first, key := len(l.numbers), uint64(0)
		for degree := d.number(keyCount); degree > 0 && d.err == nil; degree-- {
			key += d.number(keyCount - key)
			l.numbers = append(l.numbers, bihash.ID(key))
		}
		l.keys = append(l.keys, l.numbers[first:])
		tuples += uint64(len(l.numbers) - first)
	}, func(l *lot) error { return b.AddMembers(l.values, l.keys) })
	if !d.afford(buildTupleBytes*tuples + buildValueBytes*(keyCount+memberCount)) {
		return nil
	}
	relation, err := b.Build()
	d.invalid(err)
	return relation
}

// A lot is some values, and if they are members their keys, in memory that is used again.
type lot struct {
	values  []string
	keys    [][]bihash.ID
	text    []byte
	numbers []bihash.ID
}

func (l *lot) reset()       { *l = lot{l.values[:0], l.keys[:0], l.text[:0], l.numbers[:0]} }
func (l *lot) isFull() bool { return len(l.values) >= 1<<14 || len(l.text)+len(l.numbers) >= 1<<20 }

// value adds the next value to a lot. Format 1 has only plain ones.
func (d *decoder) value(l *lot) {
	size, form := d.number(math.MaxUint32), pack.Plain
	if d.format > 1 {
		size, form = pack.SplitHead(size)
	}
	packed := view(d.next(int(min(size, api.MaxValueBytes))))
	if d.err == nil && (size > api.MaxValueBytes || !pack.IsValid(packed, form)) {
		d.fail(damaged("a value has a wrong length"))
	}
	if start := len(l.text); d.err == nil {
		l.text = pack.Append(l.text, packed, form)
		l.values = append(l.values, view(l.text[start:]))
	}
}

func view(b []byte) string { return unsafe.String(unsafe.SliceData(b), len(b)) }

func (d *decoder) number(limit uint64) uint64 {
	if d.err != nil {
		return 0
	}
	// A checksum follows the last number, but less than the longest one may.
	const maxNumberBytes = 6 // of a stamp
	var err error
	if len(d.ahead) < maxNumberBytes {
		err = d.peek(maxNumberBytes)
	}
	n, size := binary.Uvarint(d.ahead[:min(len(d.ahead), maxNumberBytes)])
	if size <= 0 || n > limit {
		d.fail(err)
		d.fail(damaged("a number is out of range"))
		return 0
	}
	d.ahead = d.ahead[size:]
	return n
}

// bytes returns a text, which is valid until the next read.
func (d *decoder) bytes(limit uint64) []byte { return d.next(int(d.number(limit))) }

func (d *decoder) next(n int) []byte {
	if len(d.ahead) < n {
		d.fail(d.peek(n))
	}
	b := d.ahead[:min(n, len(d.ahead))]
	d.ahead = d.ahead[len(b):]
	return b
}

// peek brings at least n bytes into d.ahead, or says why there are fewer.
func (d *decoder) peek(n int) error {
	_, err := d.rest().Peek(n)
	d.ahead, _ = d.in.Peek(d.in.Buffered())
	d.peeked = len(d.ahead)
	return err
}

// rest returns a reader of all that has not been taken.
func (d *decoder) rest() *bufio.Reader {
	_, _ = d.in.Discard(d.peeked - len(d.ahead)) // They are buffered.
	d.ahead, d.peeked = nil, 0
	return d.in
}

func (d *decoder) invalid(err error) {
	if err != nil {
		d.fail(damaged("%v", err))
	}
}

func (d *decoder) fail(err error) {
	if errors.Is(err, io.EOF) {
		err = damaged("it ends too early")
	}
	if d.err == nil {
		d.err = err
	}
}
