package bihash

import (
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

	n       int
	buckets [stride]*bucket
	// guesses are the ids that have the right tag, which is seldom misleading.
	guesses [stride]ID
	pages   [stride]*textPage
}

func (f *finder) setText(i int, text string) { f.lookups[i].value = packed(&f.rooms[i], text) }

// findAll takes all steps for the first n values.
func (f *finder) findAll(q prefetch.Queue, n int) prefetch.Queue {
	q = f.askForBuckets(q, n)
	f.guessIDs()
	q = f.askForTexts(q)
	f.checkGuesses()
	return q
}

func (f *finder) askForBuckets(q prefetch.Queue, n int) prefetch.Queue {
	f.n = n
	for i := range f.lookups[:n] {
		f.lookups[i].hash = f.lookups[i].value.hash()
	}
	for i := range f.lookups[:n] {
		f.buckets[i] = f.index.bucket(f.index.home(f.lookups[i].hash))
		q = ask(q, f.buckets[i])
	}
	return q.Fetch()
}

func (f *finder) guessIDs() {
	for i, b := range f.buckets[:f.n] {
		f.guesses[i] = f.index.guess(b, f.lookups[i].hash)
	}
	var ends [stride]*[2]uint16
	for i, id := range f.guesses[:f.n] {
		f.pages[i] = f.texts.page(id)
	}
	for i, id := range f.guesses[:f.n] {
		ends[i] = (*[2]uint16)(f.pages[i].ends[id%pageIDs:])
	}
	prefetch.Each(ends[:f.n])
}

func (f *finder) askForTexts(q prefetch.Queue) prefetch.Queue {
	for i, p := range f.pages[:f.n] {
		id := f.guesses[i] % pageIDs
		q = prefetch.Append(q, p.bytes(p.end(id), p.end(id+1)))
	}
	return q.Fetch()
}

// checkGuesses gives an id to each lookup whose guess was right, and noID to the others.
func (f *finder) checkGuesses() {
	for i, id := range f.guesses[:f.n] {
		l := &f.lookups[i]
		if l.id = id; id != noID && f.texts.getFrom(f.pages[i], id) != l.value {
			l.id = noID
		}
	}
}

// settle returns the id of the i-th value, if the dictionary has not changed.
func (f *finder) settle(i int) ID {
	l := &f.lookups[i]
	if l.id == f.guesses[i] {
		return l.id
	}
	return f.find(l.value, l.hash)
}
