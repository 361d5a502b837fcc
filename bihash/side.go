package bihash

import (
	"iter"
	"slices"

	"github.com/costar-db/costar/internal/kernel/gather"
	"github.com/costar-db/costar/internal/kernel/pack"
	"github.com/costar-db/costar/internal/kernel/prefetch"
)

// An ID numbers a value on one side of one view.
type ID = uint32

// A Side is the members or the keys of a view. The slices and strings that
// it returns share the view's memory, and must not be changed.
type Side struct {
	values dictionary
	sets   sets
}

// Len returns the number of values.
func (s *Side) Len() int { return s.values.count }

// Bound returns a number above every id. Some ids below it may be unused.
func (s *Side) Bound() int { return int(s.values.bound) }

// Value returns the text of id, or "" if it is unused. It may allocate for a
// text of over 15 bytes, which [Side.AppendValue] does not.
func (s *Side) Value(id ID) string {
	v := s.values.texts.get(id)
	return pack.Text(v.bytes, v.form)
}

// AppendValue appends the text of id.
func (s *Side) AppendValue(dst []byte, id ID) []byte {
	v := s.values.texts.get(id)
	return pack.Append(dst, v.bytes, v.form)
}

// Prefix returns the first eight bytes of id's text as a number. Where two
// prefixes differ, the texts differ in the same way.
func (s *Side) Prefix(id ID) uint64 {
	v := s.values.texts.get(id)
	return pack.Prefix(v.bytes, v.form)
}

// Lookup returns the id of a value.
func (s *Side) Lookup(text string) (ID, bool) {
	var room pack.Buffer
	if id := s.values.lookUp(packed(&room, text)); id != noID {
		return id, true
	}
	return 0, false
}

// Translate replaces each id by the one that its text has on another side, or by
// math.MaxUint32 if it has none. For many ids it is far faster than Lookup.
func (s *Side) Translate(ids []ID, to *Side) {
	f, q := finder{dictionary: &to.values}, make(prefetch.Queue, 0, stride)
	for ids := range slices.Chunk(ids, stride) {
		q = s.values.texts.askForNext(q, ids)
		s.values.texts.digest(f.lookups[:], ids)
		f.findAll(len(ids))
		for i := range ids {
			ids[i] = f.lookups[i].id
		}
	}
}

// Next returns the first id of at least low, in constant time.
func (s *Side) Next(low ID) (ID, bool) { return s.values.used.next(low) }

// List fills ids with the first ones of at least low, and returns those.
func (s *Side) List(ids []ID, low ID) []ID { return ids[:s.values.used.list(ids, low)] }

// IDs yields the ids in use, ascending.
func (s *Side) IDs() iter.Seq[ID] { return s.values.used.all }

// IsShared reports whether id has at least two neighbours. It reads one bit,
// which is in the cache more often than the degree is.
func (s *Side) IsShared(id ID) bool { return s.sets.shared.has(id) }

// Shared yields the shared ids, ascending, at most n at a time, each in constant
// time. The caller may change a slice, which is valid until the next.
func (s *Side) Shared(n int) iter.Seq[[]ID] {
	return func(yield func([]ID) bool) {
		ids := make([]ID, n)
		for low := ID(0); ; {
			found := s.sets.shared.list(ids, low)
			if found == 0 {
				return
			}
			if low = ids[found-1] + 1; !yield(ids[:found]) {
				return
			}
		}
	}
}

// Degree returns the number of id's neighbours on the other side.
func (s *Side) Degree(id ID) int {
	_, degree := s.Head(id)
	return degree
}

// Head returns id's lowest neighbours, ascending, and the number of all of
// them. A small set comes whole; [Side.From] continues a larger one.
func (s *Side) Head(id ID) (neighbors []ID, degree int) {
	if short := s.sets.page(id).set(id); len(short) > 0 {
		return short, len(short)
	}
	if t := s.sets.long.Get(id); t != nil {
		return t.firstLeaf(), t.size
	}
	return nil, 0
}

// From returns the next few hundred at most of id's neighbours, ascending,
// beginning with the first of at least low. It is empty if there is none.
func (s *Side) From(id, low ID) []ID { return s.sets.from(id, low) }

// Neighbors yields id's neighbours, ascending.
func (s *Side) Neighbors(id ID) iter.Seq[ID] {
	return func(yield func(ID) bool) {
		for chunk, left := s.Head(id); len(chunk) > 0; chunk = s.From(id, chunk[len(chunk)-1]+1) {
			for _, neighbor := range chunk {
				if !yield(neighbor) {
					return
				}
			}
			if left -= len(chunk); left == 0 {
				return
			}
		}
	}
}

// Gather appends the neighbours of some ids, and puts in ends the length that dst
// has after those of each. For an id with more than most, and for some other large
// sets, it appends a lone math.MaxUint32. For many ids it is far faster than Head.
func (s *Side) Gather(dst, ends, ids []ID, most int) []ID {
	var pages [stride]*page
	var lists gather.Lists
	for ids := range slices.Chunk(ids, min(stride, gather.Most)) {
		s.sets.askForPages(ids, &pages)
		for i, id := range ids {
			switch first, size := pages[i].locate(id); {
			case size > 0 && size <= most:
				lists.Set(i, first, size)
			case size > 0 || s.sets.long.Get(id) != nil:
				lists.SetTooLong(i)
			default:
				lists.Set(i, noSets.block, 0) // The place of an empty row may be the writer's.
			}
		}
		dst, ends = lists.Append(dst, ends[:len(ids)]), ends[len(ids):]
	}
	return dst
}

// AppendValues appends the texts of some ids, and puts in ends the length that dst
// has after each. For many ids it is far faster than AppendValue.
func (s *Side) AppendValues(dst []byte, ends []int, ids []ID) []byte {
	var pages [stride]*textPage
	t := &s.values.texts
	for ids := range slices.Chunk(ids, stride) {
		if t.askForPages(ids, &pages); !t.pages.IsSmall() {
			askForTexts(ids, &pages)
		}
		for i, id := range ids {
			v := pages[i].value(id)
			if v.bytes == "" {
				v.bytes = t.long.Get(id)
			}
			dst = pack.Append(dst, v.bytes, v.form)
			ends[i] = len(dst)
		}
		ends = ends[len(ids):]
	}
	return dst
}

// PrefetchValues is [Side.Prefetch] for the texts of some ids.
func (s *Side) PrefetchValues(ids []ID) {
	var pages [stride]*textPage
	for ids := range slices.Chunk(ids, stride) {
		s.values.texts.askForPages(ids, &pages)
		askForTexts(ids, &pages)
	}
}

// Prefetch brings the first neighbours of some ids into the processor's cache.
// It changes no result, and pays for a few hundred ids at a time.
func (s *Side) Prefetch(ids []ID) {
	const linesOfShortSet = maxShortSet / 16
	var pages [stride]*page
	q := make(prefetch.Queue, 0, stride*linesOfShortSet)
	for len(ids) > 0 {
		n := min(len(ids), stride)
		s.sets.askForPages(ids[:n], &pages)
		for i, id := range ids[:n] {
			q = prefetch.Append(q, pages[i].set(id))
		}
		q, ids = q.Fetch(), ids[n:]
	}
}
