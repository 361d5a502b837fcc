package checkpoint

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/internal/store/codec"
	"github.com/costar-db/costar/internal/store/relation"
	"github.com/costar-db/costar/internal/store/state"
	"github.com/costar-db/costar/internal/wire/events"
)

// Verify checks the format and the checksum of a checkpoint, in constant memory.
func Verify(in io.Reader) error {
	r := codec.NewReader(in)
	readHeader(r)
	if !r.OK() {
		return r.Err()
	}
	_, err := r.Finish()
	return err
}

// Read reads a checkpoint of any format up to [Format].
func Read(in io.Reader) (*state.State, error) { return read(in, nil, buildTuples) }

// ReadWithin reads a checkpoint within a memory budget. checkBudget returns an
// error if allocating the given number of additional bytes would exceed the budget. It may be
// nil for no limit.
//
// If the fast method exceeds the budget, ReadWithin calls open again and tries a
// slower one that needs less memory. If that also exceeds the budget, [IsTooLarge] returns true
// for the error.
func ReadWithin(open func() io.Reader, checkBudget func(bytes int64) error) (*state.State, error) {
	restored, err := read(open(), checkBudget, buildTuples)
	if IsTooLarge(err) {
		return read(open(), checkBudget, insertTuples)
	}
	return restored, err
}

// IsTooLarge reports whether err means that an undamaged checkpoint exceeds the memory budget.
func IsTooLarge(err error) bool {
	_, ok := errors.AsType[*codec.OverBudgetError](err)
	return ok
}

// A tupleReader reads what writeTuples wrote. It leaves any error in r.
type tupleReader func(r *codec.Reader) (*bihash.Hash, relation.KeyIDs)

func read(in io.Reader, checkBudget func(bytes int64) error, readTuples tupleReader) (*state.State, error) {
	r := codec.NewReader(in)
	r.Budget = checkBudget
	format := readHeader(r)
	r.PlainValues = format == 1

	restored := &state.State{Relations: map[string]*bihash.Hash{}, Components: map[string]*relation.Components{}}
	if !codec.ReadJSON(r, maxLedgerBytes, &restored.Ledger) || restored.Version < 0 {
		r.Fail(codec.Damaged("its ledger is malformed"))
	}
	if restored.Version > int(events.LatestVersion) {
		r.FailIfIntact(&NewerError{Format: format, Needs: fmt.Sprint("protocol version ", restored.Version)})
	}
	for left := r.Number(state.MaxRelations); left > 0 && r.OK(); left-- {
		readRelation(r, format, readTuples, restored)
	}
	if unknown, ok := errors.AsType[*relation.UnknownSectionError](r.Err()); ok {
		return nil, &NewerError{Format: format, Needs: fmt.Sprintf("the section %q", unknown.Tag)}
	}
	if !r.OK() {
		return nil, r.Err()
	}

	unread, err := r.Finish()
	if err != nil {
		return nil, err
	}
	if unread != codec.ChecksumBytes {
		return nil, codec.Damaged(fmt.Sprintf("%d bytes follow the last relation", unread))
	}
	return restored, nil
}

// readHeader reads the magic and returns the format.
func readHeader(r *codec.Reader) (format uint32) {
	header := r.Raw(len(magic) + 4)
	if !r.OK() {
		return 0
	}
	format = binary.LittleEndian.Uint32(header[len(magic):])
	switch {
	case string(header[:len(magic)]) != magic || format == 0:
		r.Fail(codec.Damaged("it does not begin like a checkpoint"))
	case format > Format:
		// Every format ends in the same checksum, which tells a newer format from a flipped bit.
		r.FailIfIntact(&NewerError{Format: format})
	}
	return format
}

// readRelation reads one relation and adds it to restored.
func readRelation(r *codec.Reader, format uint32, readTuples tupleReader, restored *state.State) {
	name := r.Text()
	if api.CheckRelationName(name) != nil || restored.Relations[name] != nil {
		r.Fail(codec.Damaged("a relation has a bad or repeated name"))
	}
	tuples, keyIDs := readTuples(r)
	if !r.OK() {
		return
	}
	restored.Relations[name] = tuples

	var components *relation.Components
	switch format {
	case 1: // Format 1 stored only tuples.
	case 2:
		components = relation.DecodeFormat2(r, tuples.View(), keyIDs)
	default:
		components = relation.Decode(r, tuples.View(), keyIDs)
	}
	if components != nil {
		restored.Components[name] = components
	}
}
