package cli

import (
	"fmt"
	"math"
	"runtime"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/enum"
	"github.com/costar-db/costar/internal/cli/display"
	"github.com/costar-db/costar/internal/cli/usage"
	"github.com/costar-db/costar/internal/kernel/timesieve"
	"github.com/costar-db/costar/internal/source/mapping"
	"github.com/costar-db/costar/internal/wire/routes"
)

const withinFlag = "within"

func addWithinFlag(cmd *cobra.Command) {
	cmd.Flags().String(withinFlag, "", "with --file and --at: count a key for a pair only if both used it at most this `duration` apart, such as 60s")
	completeFlag(cmd, withinFlag, nil)
}

// applyWithin gives the request an empty window if --within was given. Reading the files
// fills it.
func (q *question) applyWithin(req *api.Request) error {
	flag := q.Flags().Lookup(withinFlag)
	if !flag.Changed {
		return nil
	}
	width, err := parseWidth(flag.Value.String())
	switch {
	case !q.files.given():
		return usage.Mistake(routes.WithinRefusal())
	case err != nil:
		return usage.Errorf("--within: %w", err)
	case q.files.input.options.At == "":
		return usage.WithHint(usage.Errorf("--within needs the time of each row"), "name its column, as in --at created_at")
	}
	req.Within = enum.NewWindow(int64(width))
	if err := q.params.route.Check(*req); err != nil {
		return usage.Mistake(err)
	}
	return nil
}

// parseWidth parses the value of --within. It accepts the syntax of a ttl, and also
// durations below a millisecond. A width of zero pairs only events with equal times.
func parseWidth(text string) (time.Duration, error) {
	if width, err := time.ParseDuration(text); err == nil && width >= 0 {
		return width, nil
	}
	if width, err := api.ParseTTL(text); err == nil {
		return time.Duration(width), nil
	}
	return 0, fmt.Errorf("got %.64q, want a duration with a unit, such as 60s, 90m or 7d", text)
}

// buildWithin reads the files' events into a window, and returns their tuples.
func (f *fileFlags) buildWithin(paths []string, window *enum.Window) (*bihash.Hash, inputReport, error) {
	addToWindow := func(e timesieve.Events) { window.Add(e.Members, e.Keys, e.Times) }
	events, sieve := eventReader{use: addToWindow}, timesieve.New(window.Width())
	// A small file is kept whole, so that the warnings about its keys see all of them.
	files, _ := f.input.findFiles(paths) // Any error is reported later, when the files are read.
	if f.closeEventsSuffice && sizeOf(files...) >= minPrefilterBytes {
		events.use, f.prefiltered = sieve.Add, true
	}
	use := events.addAll
	var records latestEvents
	if len(f.input.options.ID) > 0 {
		use = func(batch *mapping.Batch, _ int) error {
			records.apply(batch)
			return nil
		}
	}
	report, err := f.input.read(f.cmd, paths, use)
	if err == nil {
		err = records.drain(&events)
	}
	if err != nil {
		return nil, report, err
	}
	if events.untimed > 0 {
		note(f.cmd, "warning: --at found no time for %s, which --within therefore pairs with nobody", display.Plural(events.untimed, report.unit))
	}
	if f.prefiltered {
		survivors := sieve.Survivors()
		runtime.GC() // The relation can then reuse the memory of the dropped events.
		for batch := range survivors {
			addToWindow(batch)
		}
	}
	tuples, err := window.Build()
	return tuples, report, err
}

// An eventReader converts mapped records to events, which are tuples with a time, and passes
// them to use. It represents each time as nanoseconds since the first time that it saw,
// which is exact within 292 years of that time.
type eventReader struct {
	use    func(timesieve.Events)
	origin time.Time
	// untimed counts the events that have no time.
	untimed int
	// times has the times of the events that are about to be added.
	times []int64
}

// addAll adds the events of a batch that was mapped without --id.
func (r *eventReader) addAll(batch *mapping.Batch, _ int) error {
	for change, tuples := range batch.All() {
		if err := r.appendTime(change.At, len(tuples.Members)); err != nil {
			return err
		}
	}
	r.flush(batch.Members, batch.Keys)
	return nil
}

// appendTime records the time of the next n events.
func (r *eventReader) appendTime(at time.Time, n int) error {
	const mostSeconds = math.MaxInt64/int64(time.Second) - 1
	offset := enum.NoTime
	if at.IsZero() {
		r.untimed += n
	} else {
		if r.origin.IsZero() {
			r.origin = at
		}
		seconds := at.Unix() - r.origin.Unix()
		if max(seconds, -seconds) > mostSeconds {
			err := fmt.Errorf("--within cannot compare %s with %s, which are more than 292 years apart", at.Format(time.DateOnly), r.origin.Format(time.DateOnly))
			return usage.WithHint(err, "if one of them stands for a missing time, name it with --null or drop its rows with --where")
		}
		offset = seconds*int64(time.Second) + int64(at.Nanosecond())
	}
	for range n {
		r.times = append(r.times, offset)
	}
	return nil
}

// flush adds the events whose times have been recorded.
func (r *eventReader) flush(members, keys []string) {
	r.use(timesieve.Events{Members: members, Keys: keys, Times: r.times})
	r.times = r.times[:0]
}

// latestEvents keeps the last version of each record, with its time. The zero value is empty.
type latestEvents struct {
	positions map[string]int // in records, by id
	records   []timedRecord
}

type timedRecord struct {
	at     time.Time
	tuples mapping.Tuples
}

func (l *latestEvents) apply(batch *mapping.Batch) {
	for change, tuples := range batch.All() {
		if change.Clear || l.positions == nil {
			*l = latestEvents{positions: map[string]int{}}
		}
		position, known := l.positions[change.ID]
		if !known {
			position = len(l.records)
			l.records = append(l.records, timedRecord{})
			l.positions[strings.Clone(change.ID)] = position
		}
		l.records[position] = timedRecord{change.At, mapping.Tuples{Members: cloneAll(tuples.Members), Keys: cloneAll(tuples.Keys)}}
	}
}

// drain adds the events of all records to a window.
func (l *latestEvents) drain(events *eventReader) error {
	const batchSize = 4096
	var members, keys []string
	for i, record := range l.records {
		if err := events.appendTime(record.at, len(record.tuples.Members)); err != nil {
			return err
		}
		members, keys = append(members, record.tuples.Members...), append(keys, record.tuples.Keys...)
		if len(members) >= batchSize || i == len(l.records)-1 {
			events.flush(members, keys)
			members, keys = members[:0], keys[:0]
		}
	}
	return nil
}

// cloneAll copies strings that a batch is about to reuse.
func cloneAll(texts []string) []string {
	clones := make([]string, len(texts))
	for i, text := range texts {
		clones[i] = strings.Clone(text)
	}
	return clones
}
