package bihash

import (
	"unsafe"

	"github.com/costar-db/costar/internal/kernel/pack"
	"github.com/costar-db/costar/internal/kernel/prefetch"
)

// stride is how many values are looked up together: enough to keep the memory
// system busy, and few enough to be in the cache when their turn comes.
const stride = 64

// A lookup is a value with its hash and, as far as is known, its id.
type lookup struct {
	value value
	hash  uint64
	id    ID
}

// A finder looks up a stride of values. One lookup is a chain of reads that each
// wait for the one before, so each step takes one link for all of them, and asks
// for what the next step will read.
type finder struct {
	*dictionary
	lookups [stride]lookup
	rooms   [stride]pack.Buffer // of the values that are packed

	queue   prefetch.Queue
	n       int
	buckets [stride]*bucket
	// guesses are the ids that have the right tag, which is seldom misleading.
	guesses [stride]ID
	pages   [stride]*textPage
	// absent has a bit for the hash of each value that settle may have reported absent.
	absent [16]uint64
}

func (f *finder) setText(i int, text string) { f.lookups[i].value = packed(&f.rooms[i], text) }

// findAll takes all steps for the first n values.
func (f *finder) findAll(n int) {
	f.askForBuckets(n)
	f.guessIDs()
	f.queue = askForTexts(f.queue, f.guesses[:n], &f.pages)
	f.checkGuesses()
	clear(f.absent[:])
}

func (f *finder) findTexts(texts []string) {
	// They were often written by another core.
	for _, text := range texts {
		f.queue = append(f.queue, uintptr(unsafe.Pointer(unsafe.StringData(text))))
	}
	f.queue = f.queue.Fetch()
	for i, text := range texts {
		f.setText(i, text)
	}
	f.findAll(len(texts))
}

// number puts in ids those of at most a stride of texts, adding the ones that are new.
func (f *finder) number(now epoch, free *interner, texts []string, ids []ID) {
	f.findTexts(texts)
	for i := range texts {
		l := &f.lookups[i]
		if l.id = f.settle(i); l.id == noID {
			free.intern(now, f.dictionary, l)
		}
		ids[i] = l.id
	}
}

func (f *finder) askForBuckets(n int) {
	f.n = n
	for i := range f.lookups[:n] {
		f.lookups[i].hash = f.lookups[i].value.hash()
	}
	for i := range f.lookups[:n] {
		f.buckets[i] = f.index.bucket(f.index.home(f.lookups[i].hash))
	}
	if isCrowded := f.count > f.index.room*3/4; isCrowded {
		prefetch.EachWithNext(f.buckets[:n])
	} else {
		prefetch.Each(f.buckets[:n])
	}
}

func (f *finder) guessIDs() {
	for i, b := range f.buckets[:f.n] {
		f.guesses[i] = f.index.guess(b, f.lookups[i].hash)
	}
	f.texts.askForPages(f.guesses[:f.n], &f.pages)
}

// checkGuesses gives an id to each lookup whose guess is seen to be right, and noID to the others.
func (f *finder) checkGuesses() {
	for i, id := range f.guesses[:f.n] {
		l := &f.lookups[i]
		// A value that is not in its page is left for find.
		if l.id = id; l.value.bytes == "" || f.pages[i].value(id) != l.value {
			l.id = noID
		}
	}
}

// settle returns the id of the i-th value, or noID. A value that it reports
// absent may be added before the next call, but the dictionary must not change otherwise.
func (f *finder) settle(i int) ID {
	l := &f.lookups[i]
	if l.id != noID {
		return l.id
	}
	word, bit := &f.absent[l.hash>>6%uint64(len(f.absent))], uint64(1)<<(l.hash%64)
	isNew := f.guesses[i] == noID && *word&bit == 0
	if *word |= bit; isNew {
		return noID
	}
	return f.find(l.value, l.hash)
}
