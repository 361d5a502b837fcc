package bihash

import (
	"unsafe"

	"github.com/costar-db/costar/internal/kernel/pack"
	"github.com/costar-db/costar/internal/kernel/prefetch"
)

// batchSize is the number of values or ids that are processed together. It is large
// enough to keep the memory system busy, and small enough that what was prefetched
// is still in the cache when it is read.
const batchSize = 128

// A batchLookup finds the ids of up to batchSize values.
//
// One lookup is a chain of dependent reads, each of which can miss the cache:
//
//	hash -> index bucket -> text page header -> text
//
// A batchLookup follows one link of the chain for all values, and prefetches what
// the next link will read, so that the misses overlap. The stages are setText,
// packAndHash, prefetchBuckets, findCandidates, prefetchTexts and verifyCandidates.
type batchLookup struct {
	*dictionary
	lookups [batchSize]lookup
	buffers [batchSize]pack.Buffer // hold the bytes of the packed values

	n       int // the number of values in the batch
	buckets [batchSize]*bucket
	// ids holds the candidate ids that the index returned, which are nearly always right.
	// pages holds their text pages.
	ids   [batchSize]ID
	pages [batchSize]*textPage
}

func (b *batchLookup) setText(i int, text string) { b.lookups[i].value = value{bytes: text} }

// packAndHash prepares the first n lookups, whose texts have been set.
func (b *batchLookup) packAndHash(n int) {
	for i := range b.lookups[:n] {
		v := &b.lookups[i].value
		if size, form := pack.Pack(&b.buffers[i], v.bytes); form != pack.Plain {
			*v = bufferValue(&b.buffers[i], size, form)
		}
	}
	hashAll(b.lookups[:n])
}

// prefetchBuckets starts a batch of the first n lookups, which have their hashes.
func (b *batchLookup) prefetchBuckets(n int) {
	b.n = n
	b.index.prefetchHomes(b.lookups[:n], &b.buckets)
}

// findCandidates searches the buckets, and prefetches the candidates' text pages.
func (b *batchLookup) findCandidates() {
	b.index.findCandidates(b.lookups[:b.n], b.buckets[:])
	for i := range b.lookups[:b.n] {
		b.ids[i] = b.lookups[i].id
	}
	b.texts.prefetchPages(b.ids[:b.n], &b.pages)
}

// verifyCandidates is the last stage. After it, each lookup has its value's id or noID.
func (b *batchLookup) verifyCandidates() { b.verify(b.lookups[:b.n], b.pages[:]) }

// findHashed runs the remaining stages for the first n lookups, which have their hashes.
func (b *batchLookup) findHashed(n int) {
	b.prefetchBuckets(n)
	b.findCandidates()
	prefetchTexts(b.ids[:n], &b.pages)
	b.verifyCandidates()
}

// findTexts runs all stages for at most batchSize texts.
func (b *batchLookup) findTexts(texts []string) {
	// The texts were often written by another core, so they are not in this core's cache.
	var starts [batchSize]*byte
	for i, text := range texts {
		starts[i] = unsafe.StringData(text) // It is only prefetched, and never read.
		b.setText(i, text)
	}
	prefetch.Spans(starts[:len(texts)], 2*tailSize)
	b.packAndHash(len(texts))
	b.findHashed(len(texts))
}

// intern stores the id of each text in ids, and adds the texts that are new to the
// dictionary. There must be at most batchSize texts.
func (b *batchLookup) intern(now epoch, allocator *idAllocator, texts []string, ids []ID) {
	b.findTexts(texts)
	allocator.startBatch()
	for i := range texts {
		l := &b.lookups[i]
		allocator.refresh(b.dictionary, l)
		if l.id == noID {
			allocator.assign(now, b.dictionary, l)
		}
		ids[i] = l.id
	}
}

// findTuple looks up one member and one key. It alternates between the two sides,
// so that their cache misses overlap.
func (v *View) findTuple(tuple *[2]lookup) {
	members, keys := &v.members.values, &v.keys.values
	hashAll(tuple[:])
	members.index.findCandidates(tuple[:1], []*bucket{members.index.bucket(members.index.home(tuple[0].hash))})
	keys.index.findCandidates(tuple[1:], []*bucket{keys.index.bucket(keys.index.home(tuple[1].hash))})
	members.verify(tuple[:1], []*textPage{members.texts.page(tuple[0].id)})
	keys.verify(tuple[1:], []*textPage{keys.texts.page(tuple[1].id)})
}
