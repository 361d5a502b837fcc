package bihash

import (
	"iter"
	"slices"

	"github.com/costar-db/costar/internal/kernel/gather"
	"github.com/costar-db/costar/internal/kernel/pack"
	"github.com/costar-db/costar/internal/kernel/prefetch"
)

// An ID identifies a member or a key. It has a meaning only on one side of one view.
type ID = uint32

// A Side is the members or the keys of a view. The slices and strings that
// it returns share the view's memory, and must not be changed.
type Side struct {
	values   dictionary
	postings postings
}

// Len returns the number of values.
func (s *Side) Len() int { return s.values.count }

// Bound returns a number that is greater than every id. Some ids below it may be unused.
func (s *Side) Bound() int { return int(s.values.bound) }

// Value returns the text of id, or "" if id is unused. It may allocate for a text
// of more than 15 bytes. [Side.AppendValue] avoids that.
func (s *Side) Value(id ID) string {
	v := s.values.texts.get(id)
	return pack.Text(v.bytes, v.form)
}

// AppendValue appends the text of id to dst.
func (s *Side) AppendValue(dst []byte, id ID) []byte {
	v := s.values.texts.get(id)
	return pack.Append(dst, v.bytes, v.form)
}

// Prefix returns the first eight bytes of id's text as a big-endian number. If two
// prefixes differ, comparing them has the same result as comparing their texts.
//
// Prefix is low-level. It only serves to speed up sorting.
func (s *Side) Prefix(id ID) uint64 {
	v := s.values.texts.get(id)
	return pack.Prefix(v.bytes, v.form)
}

// Lookup returns the id of a value, and whether the value is present.
func (s *Side) Lookup(text string) (ID, bool) {
	var buffer pack.Buffer
	if id := s.values.lookUp(packValue(&buffer, text)); id != noID {
		return id, true
	}
	return 0, false
}

// Translate replaces each id with the id that the same text has on the side to, or
// with math.MaxUint32 if the text is absent there.
//
// Translate is low-level. It is a faster way to call [Side.Lookup] for many values.
func (s *Side) Translate(ids []ID, to *Side) {
	b := batchLookup{dictionary: &to.values}
	for ids := range slices.Chunk(ids, batchSize) {
		s.values.texts.loadLookups(b.lookups[:], ids)
		b.findHashed(len(ids))
		for i := range ids {
			ids[i] = b.lookups[i].id
		}
	}
}

// Next returns the smallest id in use that is at least low, or false if there is none.
// It takes constant time.
func (s *Side) Next(low ID) (ID, bool) { return s.values.used.next(low) }

// List fills ids with the smallest ids in use that are at least low, in ascending
// order. It returns the part of the slice that it filled.
func (s *Side) List(ids []ID, low ID) []ID { return ids[:s.values.used.list(ids, low)] }

// IDs yields the ids in use, in ascending order.
func (s *Side) IDs() iter.Seq[ID] { return s.values.used.all }

// IsShared reports whether id has at least two neighbours. It reads only one bit,
// so it misses the cache less often than [Side.Degree].
func (s *Side) IsShared(id ID) bool { return s.postings.shared.has(id) }

// Shared yields the ids that have at least two neighbours, in ascending order and in
// slices of at most n. It takes constant time for each id. The caller may change a
// slice, which is valid until the next one is yielded.
func (s *Side) Shared(n int) iter.Seq[[]ID] {
	return func(yield func([]ID) bool) {
		ids := make([]ID, n)
		for low := ID(0); ; {
			found := s.postings.shared.list(ids, low)
			if found == 0 {
				return
			}
			low = ids[found-1] + 1
			if !yield(ids[:found]) {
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

// Head returns the first chunk of id's posting list, and the length of the whole
// list. A short list is a single chunk. [Side.From] returns the later chunks of a
// longer one.
func (s *Side) Head(id ID) (neighbors []ID, degree int) {
	if short := s.postings.page(id).list(id); len(short) > 0 {
		return short, len(short)
	}
	if t := s.postings.long.Get(id); t != nil {
		return t.firstLeaf(), t.size
	}
	return nil, 0
}

// From returns a chunk of id's posting list, which starts with the first neighbour that
// is at least low. A chunk has at most a few hundred ids. It is empty if there is no
// such neighbour.
func (s *Side) From(id, low ID) []ID { return s.postings.from(id, low) }

// Neighbors yields id's neighbours in ascending order.
func (s *Side) Neighbors(id ID) iter.Seq[ID] {
	return func(yield func(ID) bool) {
		for chunk, left := s.Head(id); len(chunk) > 0; chunk = s.From(id, chunk[len(chunk)-1]+1) {
			for _, neighbor := range chunk {
				if !yield(neighbor) {
					return
				}
			}
			left -= len(chunk)
			if left == 0 {
				return
			}
		}
	}
}

// Gather appends the posting list of each id to dst, and sets ends[i] to the length
// of dst after the i-th list. The argument most limits the length of a list: in place of a
// longer one, Gather appends a single math.MaxUint32. It may do the same for any list with
// more than 32 entries.
//
// Gather is low-level. It is a faster way to call [Side.Head] for many ids.
func (s *Side) Gather(dst, ends, ids []ID, most int) []ID {
	var pages [batchSize]*listPage
	var lists gather.Lists
	for ids := range slices.Chunk(ids, min(batchSize, gather.MaxLists)) {
		s.postings.prefetchPages(ids, &pages)
		for i, id := range ids {
			switch first, length := pages[i].locate(id); {
			case length > 0 && length <= most:
				lists.Set(i, first, length)
			case length > 0 || s.postings.long.Get(id) != nil:
				lists.SetTooLong(i)
			default:
				lists.Set(i, emptyListPage.arena, 0)
			}
		}
		dst = lists.Append(dst, ends[:len(ids)])
		ends = ends[len(ids):]
	}
	return dst
}

// AppendValues appends the text of each id to dst, and sets ends[i] to the length of
// dst after the i-th text.
//
// AppendValues is low-level. It is a faster way to call [Side.AppendValue] for many ids.
func (s *Side) AppendValues(dst []byte, ends []int, ids []ID) []byte {
	var pages [batchSize]*textPage
	t := &s.values.texts
	for ids := range slices.Chunk(ids, batchSize) {
		t.prefetchPages(ids, &pages)
		if !t.pages.IsSmall() {
			prefetchTexts(ids, &pages)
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

// PrefetchValues loads the texts of some ids into the CPU cache.
//
// PrefetchValues is low-level. It changes no result, and affects only performance.
func (s *Side) PrefetchValues(ids []ID) {
	var pages [batchSize]*textPage
	for ids := range slices.Chunk(ids, batchSize) {
		s.values.texts.prefetchPages(ids, &pages)
		prefetchTexts(ids, &pages)
	}
}

// Prefetch loads the short posting lists of some ids into the CPU cache. It works best
// with up to a few hundred ids at a time.
//
// Prefetch is low-level. It changes no result, and affects only performance.
func (s *Side) Prefetch(ids []ID) {
	const linesPerList = maxShortList / 16
	var pages [batchSize]*listPage
	q := make(prefetch.Queue, 0, batchSize*linesPerList)
	for ids := range slices.Chunk(ids, batchSize) {
		s.postings.prefetchPages(ids, &pages)
		for i, id := range ids {
			q = prefetch.Append(q, pages[i].list(id))
		}
		q = q.Fetch()
	}
}
