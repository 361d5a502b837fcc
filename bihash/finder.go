package bihash

import (
	"slices"
	"unsafe"

	"github.com/costar-db/costar/internal/kernel/pack"
	"github.com/costar-db/costar/internal/kernel/prefetch"
)

// stride is how many values are looked up together: enough to keep the memory
// system busy, and few enough to be in the cache when their turn comes.
const stride = 128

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
}

func (f *finder) setText(i int, text string) { f.lookups[i].value = value{bytes: text} }

// digestTexts follows setText.
func (f *finder) digestTexts(n int) {
	for i := range f.lookups[:n] {
		v, room := &f.lookups[i].value, &f.rooms[i]
		if size, form := pack.Pack(room, v.bytes); form != pack.Plain {
			*v = value{unsafe.String(&room[0], size), form}
		}
	}
	digest(f.lookups[:n])
}

// findAll takes all further steps for the first n values, which are digested.
func (f *finder) findAll(n int) {
	f.askForBuckets(n)
	f.guessIDs()
	askForTexts(f.guesses[:n], &f.pages)
	f.checkGuesses()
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
	f.digestTexts(len(texts))
	f.findAll(len(texts))
}

// number puts in ids those of at most a stride of texts, adding the ones that are new.
func (f *finder) number(now epoch, free *interner, texts []string, ids []ID) {
	f.findTexts(texts)
	if free.forget(); free.unused > 0 {
		f.askForVacancies(free)
	}
	for i := range texts {
		l := &f.lookups[i]
		if free.isStale(l) {
			f.revise(i, i > 0)
		}
		if l.id == noID {
			free.intern(now, f.dictionary, l)
		}
		ids[i] = l.id
	}
}

// revise makes the i-th lookup again. followsInsert says that the one before has an id for sure.
func (f *finder) revise(i int, followsInsert bool) {
	l := &f.lookups[i]
	if followsInsert && l.hash == f.lookups[i-1].hash && l.value == f.lookups[i-1].value {
		l.id = f.lookups[i-1].id // as in a file that is sorted by this side
	} else {
		l.id = f.find(l.value, l.hash)
	}
}

// askForVacancies asks for the pages that the absent values will go to.
func (f *finder) askForVacancies(free *interner) {
	absent := 0
	for _, id := range f.guesses[:f.n] {
		absent += int(id / noID)
	}
	if absent == 0 {
		return
	}
	ids := f.guesses[:free.free.list(f.guesses[:absent], free.next)]
	ids = slices.CompactFunc(ids, func(a, b ID) bool { return a/pageIDs == b/pageIDs })
	f.texts.askForPages(ids, &f.pages)
	f.queue = askForRest(f.queue, ids, &f.pages)
}

func (f *finder) askForBuckets(n int) {
	var homes [stride]uint32
	f.n = n
	for i := range n {
		homes[i] = f.index.home(f.lookups[i].hash)
	}
	f.index.askFor(homes[:n], &f.buckets)
}

func (f *finder) guessIDs() {
	f.index.guess(f.lookups[:f.n], f.buckets[:])
	for i := range f.lookups[:f.n] {
		f.guesses[i] = f.lookups[i].id
	}
	f.texts.askForPages(f.guesses[:f.n], &f.pages)
}

func (f *finder) checkGuesses() { f.check(f.lookups[:f.n], f.pages[:]) }

// findBoth takes a finder's steps for one member and one key.
func (v *View) findBoth(both *[2]lookup) {
	members, keys := &v.members.values, &v.keys.values
	digest(both[:])
	members.index.guess(both[:1], []*bucket{members.index.bucket(members.index.home(both[0].hash))})
	keys.index.guess(both[1:], []*bucket{keys.index.bucket(keys.index.home(both[1].hash))})
	members.check(both[:1], []*textPage{members.texts.page(both[0].id)})
	keys.check(both[1:], []*textPage{keys.texts.page(both[1].id)})
}
