package stream

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"
)

// A Span is the sequences from First to Last, inclusive. It is empty if First is greater than
// Last.
type Span struct{ First, Last uint64 }

// Gaps is a set of missing sequences. Its spans are in ascending order, and neither overlap
// nor touch.
type Gaps []Span

// With returns the union of g and the spans.
func (g Gaps) With(spans ...Span) (union Gaps) {
	all := slices.Concat(g, spans)
	slices.SortFunc(all, func(a, b Span) int { return cmp.Compare(a.First, b.First) })
	for _, s := range all {
		switch end := len(union) - 1; {
		case s.First > s.Last:
		case end >= 0 && s.First <= union[end].Last+1:
			union[end].Last = max(union[end].Last, s.Last)
		default:
			union = append(union, s)
		}
	}
	return union
}

// After returns the part of g above seq.
func (g Gaps) After(seq uint64) (rest Gaps) {
	for _, s := range g {
		if s.Last > seq {
			rest = append(rest, Span{max(s.First, seq+1), s.Last})
		}
	}
	return rest
}

// Count returns the number of sequences.
func (g Gaps) Count() (n uint64) {
	for _, s := range g {
		n += s.Last - s.First + 1
	}
	return n
}

// String lists the sequences. If there are many spans, it lists the first ones and summarizes
// the rest.
func (g Gaps) String() string {
	const maxSpans = 20
	var names []string
	for _, s := range g[:min(len(g), maxSpans)] {
		if s.First == s.Last {
			names = append(names, fmt.Sprint(s.First))
		} else {
			names = append(names, fmt.Sprintf("%d to %d", s.First, s.Last))
		}
	}
	if len(g) > maxSpans {
		names = append(names, fmt.Sprintf("and %d more up to %d", g[maxSpans:].Count(), g[len(g)-1].Last))
	}
	if g.Count() == 1 {
		return "sequence " + names[0]
	}
	return "sequences " + strings.Join(names, ", ")
}

// Gaps returns the sequences before the stream's end that the stream does not have.
func (info *Info) Gaps() Gaps {
	spans := []Span{{1, info.First - 1}}
	for _, seq := range info.raw.State.Deleted {
		spans = append(spans, Span{seq, seq})
	}
	return Gaps{}.With(spans...)
}

// Lost returns the sequences that the broker has found to be lost since it started. info must
// come from [Stream.Inspect].
func (info *Info) Lost() Gaps {
	// A replica that has lost messages gets them again from the others.
	if info.raw.State.Lost == nil || info.raw.Config.Replicas > 1 {
		return nil
	}
	var spans []Span
	for _, seq := range info.raw.State.Lost.Msgs {
		spans = append(spans, Span{seq, seq})
	}
	return Gaps{}.With(spans...)
}

// Unreadable reports whether the stream counts a message at seq but cannot deliver it. The
// broker skips a message with a wrong checksum without telling its clients.
func (info *Info) Unreadable(ctx context.Context, seq uint64) (bool, error) {
	// In a replicated stream, the replica that answers may merely be behind.
	if seq < info.First || seq > info.Last || info.raw.Config.Replicas > 1 {
		return false, nil
	}
	_, found, err := info.timestamp(ctx, Mark{Seq: seq})
	return !found && err == nil, err
}

// Fork returns the first sequence at which the stream differs from the history that led to m.
// That is m.Seq+1 if the stream was not truncated. Every message from that sequence on was
// stored after m.
func (info *Info) Fork(ctx context.Context, m Mark) (uint64, error) {
	if info.Last >= m.Seq {
		if m.Seq < info.First {
			return m.Seq + 1, nil
		}
		if stamp, _, err := info.timestamp(ctx, m); err != nil || stamp == 0 || stamp == m.Time {
			return m.Seq + 1, err
		}
	}
	switch after := time.Unix(0, m.Time); {
	case info.raw.State.Msgs == 0, !info.raw.State.LastTime.After(after):
		return min(info.Last+1, m.Seq), nil
	case info.raw.State.FirstTime.After(after):
		return min(info.First, m.Seq), nil
	}
	later, err := info.firstSince(ctx, time.Unix(0, m.Time+1), min(info.Last, m.Seq))
	if err != nil {
		return 0, fmt.Errorf("find where the stream %s went back: %w", info.prefix.Name(), err)
	}
	return later, nil
}

// Lacks returns the error for a stream that has lost these sequences.
func (info *Info) Lacks(g Gaps) error { return info.discontinuity(Gap, "lacks %v", g) }
