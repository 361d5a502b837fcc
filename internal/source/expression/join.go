package expression

import (
	"fmt"
	"strings"
)

// A chain of + in which one operand is known to be text, such as a string literal,
// concatenates all its operands as text. This package calls that a join. It is rewritten so
// that it allocates no intermediate strings:
//
//	a + ":" + b   becomes   endJoin(addPart(addPart(addPart(beginJoin($env), a), ":"), b))
//
// Each call passes the evaluator on to the next. An operand may contain another chain,
// so the parts of unfinished chains form a stack.

// A joiner holds the state of an evaluator's joins.
type joiner struct {
	parts  []any
	starts []int // the index in parts at which each unfinished chain starts
	// buffer holds the bytes of many results. It is only appended to, and is replaced when
	// it is full, so a result stays valid for as long as it is used.
	buffer strings.Builder
	// results holds the joined strings of the current evaluation. The interfaces that borrow
	// returns point into it.
	results []string
}

func (j *joiner) reset() { j.parts, j.starts, j.results = j.parts[:0], j.starts[:0], j.results[:0] }

func beginJoin(evaluator any) any {
	j := &evaluator.(*Evaluator).joiner
	j.starts = append(j.starts, len(j.parts))
	return evaluator
}

func addPart(evaluator, part any) any {
	j := &evaluator.(*Evaluator).joiner
	if _, isText := part.(string); !isText && part != nil {
		text, ok := asText(part)
		if !ok {
			panic(fmt.Errorf("cannot join a value of the type %T with text", part))
		}
		part = text
	}
	j.parts = append(j.parts, part)
	return evaluator
}

// endJoin returns the joined text, or a missing value if a part is missing.
func endJoin(evaluator any) any {
	j := &evaluator.(*Evaluator).joiner
	start := j.starts[len(j.starts)-1]
	parts := j.parts[start:]
	j.parts, j.starts = j.parts[:start], j.starts[:len(j.starts)-1]

	size := 0
	for _, part := range parts {
		if part == nil {
			return nil
		}
		size += len(part.(string))
	}
	evaluator.(*Evaluator).spend(size)
	if j.buffer.Cap()-j.buffer.Len() < size {
		const bufferSize = 16 << 10
		j.buffer.Reset()
		j.buffer.Grow(max(size, bufferSize))
	}
	for _, part := range parts {
		j.buffer.WriteString(part.(string))
	}
	j.results = append(j.results, j.buffer.String()[j.buffer.Len()-size:])
	return borrow(&j.results[len(j.results)-1])
}
