package query

import (
	"context"
	"fmt"
	"iter"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/internal/kernel/keytext"
)

// sampleKeys is how many of a relation's first keys are read to learn its kinds cheaply.
const sampleKeys = 1000

// A kindCache keeps the check for missing kinds from slowing down lookups.
//
// One key is enough to prove that a kind is present. The cache remembers that key, and looks it up
// again in each snapshot. Proving a kind absent takes a scan of all shared keys. A query over the
// whole relation can afford that, but a lookup cannot, so lookups together may spend only 5% of the
// elapsed time on such scans of large relations. A lookup that comes too soon after a scan gets no
// warning.
type kindCache struct {
	mu       sync.Mutex
	examples kindExamples
	// nextPass is the earliest time at which a lookup may make a long pass.
	nextPass time.Time
}

// missingKinds warns of each of the request's kinds that no shared key has.
func (c *kindCache) missingKinds(ctx context.Context, keys keySides, r api.Request) (warnings []string) {
	missing := slices.DeleteFunc(slices.Clone(r.Kinds), func(kind string) bool { return c.knows(keys, kind) })
	if len(missing) == 0 {
		return nil
	}
	found := kindExamples{}
	defer c.remember(found)
	missing = found.collect(keys.sample, missing)
	if len(missing) == 0 {
		return nil
	}
	const fewKeys = 10 * sampleKeys
	if isLookup(r) && slices.ContainsFunc(keys, func(side *bihash.Side) bool { return side.Len() > fewKeys }) {
		if !c.beginPass() {
			return nil
		}
		defer c.endPass(time.Now())
	}
	for _, kind := range found.collect(keys.shared(ctx), missing) {
		warnings = append(warnings, fmt.Sprintf("no shared key has the kind %.80q; %s", kind, found.describe()))
	}
	return warnings
}

func (c *kindCache) knows(keys keySides, kind string) bool {
	c.mu.Lock()
	example, ok := c.examples[kind]
	c.mu.Unlock()
	return ok && keys.has(example)
}

func (c *kindCache) remember(found kindExamples) {
	const capacity = 256
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.examples == nil || len(c.examples) > capacity {
		c.examples = kindExamples{}
	}
	maps.Copy(c.examples, found)
}

// beginPass reports whether a lookup may scan all shared keys now. If it may, no other lookup may
// do so until endPass is called.
func (c *kindCache) beginPass() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if time.Now().Before(c.nextPass) {
		return false
	}
	c.nextPass = time.Now().Add(time.Hour)
	return true
}

func (c *kindCache) endPass(began time.Time) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.nextPass = began.Add(20 * time.Since(began))
}

// keySides are the keys of all the relations that a request reads.
type keySides []*bihash.Side

func (sides keySides) has(key string) bool {
	return slices.ContainsFunc(sides, func(side *bihash.Side) bool { return has(side, key) })
}

// sample yields the first keys of each relation. Each slice is valid only until the next is yielded.
func (sides keySides) sample(yield func(key []byte) bool) {
	var text []byte
	for _, side := range sides {
		read := 0
		for id := range side.IDs() {
			text = side.AppendValue(text[:0], id)
			if !yield(text) {
				return
			}
			read++
			if read == sampleKeys {
				break
			}
		}
	}
}

// shared yields the texts of all keys that have several members, until ctx ends.
func (sides keySides) shared(ctx context.Context) iter.Seq[[]byte] {
	const batchSize = 256
	return func(yield func([]byte) bool) {
		var text []byte
		for _, side := range sides {
			for ids := range side.Shared(batchSize) {
				if ctx.Err() != nil {
					return
				}
				side.PrefetchValues(ids)
				for _, id := range ids {
					text = side.AppendValue(text[:0], id)
					if !yield(text) {
						return
					}
				}
			}
		}
	}
}

// kindExamples maps each kind that was found to the first key of that kind.
type kindExamples map[string]string

// collect reads keys until it has found all the wanted kinds, and returns the wanted kinds that it
// did not find. It also records other kinds, but only as many as a warning can list.
func (e kindExamples) collect(keys iter.Seq[[]byte], wanted []string) []string {
	var previous []byte
	for key := range keys {
		encoded := keytext.Kind(key)
		if len(encoded) == 0 || string(encoded) == string(previous) {
			continue
		}
		previous = append(previous[:0], encoded...)
		if _, known := e[string(encoded)]; known {
			continue
		}
		parts := keytext.Split(string(key))
		if len(parts) < 2 {
			continue
		}
		// A request separates kinds by commas, so a kind that contains one arrives in pieces.
		pieces := strings.Split(parts[0], ",")
		before := len(wanted)
		wanted = slices.DeleteFunc(wanted, func(kind string) bool { return kind == parts[0] || slices.Contains(pieces, kind) })
		if _, known := e[parts[0]]; !known && (len(wanted) < before || len(e) <= maxKinds) {
			e[parts[0]] = string(key)
		}
		if before > 0 && len(wanted) == 0 {
			break
		}
	}
	return wanted
}

func (e kindExamples) names() []string { return slices.Sorted(maps.Keys(e)) }

func (e kindExamples) describe() string {
	names := e.names()
	for i, name := range names {
		names[i] = fmt.Sprintf("%.40s", name)
	}
	switch {
	case len(names) > maxKinds:
		return "the kinds include " + strings.Join(names[:maxKinds], ", ")
	case len(names) > 0:
		return "the kinds are " + strings.Join(names, ", ")
	}
	return "no kinds were found; --key gives them, and --y does not"
}
