package expression

import (
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"strings"
	"time"
	"unicode/utf8"
	"unsafe"

	"github.com/expr-lang/expr/file"
	"github.com/expr-lang/expr/vm"
)

// The limits on one evaluation. They count operations and not seconds, so the
// same record gives the same result on every machine.
//
// The virtual machine limits how much memory the operations allocate. It does not limit
// loops, or how often one large value is copied or searched, so the evaluator also counts
// work: the size of each value that is read from a cell or a variable, and a fixed cost for
// each loop iteration. Other values need not be counted, because each is used by exactly one
// operation.
const (
	maxGrowth   = 1 << 20  // bytes of text and elements of lists
	maxWork     = 32 << 20 // bytes
	elementWork = 32       // the cost of one list element or one loop iteration
)

var errTooMuchWork = errors.New("the expression takes too much time or memory")

// An Evaluator evaluates expressions for one goroutine. The zero value is ready.
type Evaluator struct {
	machine vm.VM
	cells   []string
	work    int
	joiner  joiner
}

// A Kind says what the text of a [Result] is.
type Kind uint8

// The kinds. Numbers, booleans and times are written as text.
const (
	Text   Kind = iota
	List        // a JSON array
	Object      // a JSON object
)

// A Result is the value of an expression, written as a cell. It is missing if its
// text is empty. The text may point into the cells that it was computed from.
type Result struct {
	Text string
	Kind Kind
}

// Holds evaluates an expression from [CompileCondition]. cells has the text of
// each of its inputs, or "" for one that is missing.
func (v *Evaluator) Holds(e *Expression, cells []string) (bool, error) {
	value, err := v.run(e, cells)
	holds, _ := value.(bool)
	return holds, err
}

// Evaluate computes the value of an expression. cells is as for [Evaluator.Holds].
func (v *Evaluator) Evaluate(e *Expression, cells []string) (Result, error) {
	value, err := v.run(e, cells)
	if err != nil {
		return Result{}, err
	}
	if text, ok := asText(value); ok {
		if !utf8.ValidString(text) {
			return Result{}, errors.New("the result is not valid UTF-8")
		}
		return Result{Text: text}, nil
	}
	var encoded strings.Builder
	encoder := json.NewEncoder(&encoded)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(value); err != nil {
		return Result{}, fmt.Errorf("the result cannot be written as a cell: %w", err)
	}
	switch text := strings.TrimSpace(encoded.String()); text[0] {
	case '[':
		return Result{text, List}, nil
	case '{':
		return Result{text, Object}, nil
	case 'n':
		return Result{}, nil // Go's nil slice is JSON's null.
	}
	return Result{}, fmt.Errorf("the result is of the type %T, which cannot be written as a cell", value)
}

func (v *Evaluator) run(e *Expression, cells []string) (any, error) {
	if v.machine.Stack == nil {
		v.initialize()
	}
	v.cells, v.work = cells, 0
	v.joiner.reset()
	value, err := v.machine.Run(e.program, v)
	if err == nil {
		return value, nil
	}
	failure, ok := errors.AsType[*file.Error](err)
	if !ok {
		return nil, err
	}
	if failure.Message == "memory budget exceeded" {
		failure.Message = errTooMuchWork.Error()
	}
	// The library's messages can quote a whole cell, with its control characters.
	const longest = 200
	message := strings.ReplaceAll(fmt.Sprintf("%.*q", longest, failure.Message), `\"`, `"`)
	return nil, fmt.Errorf("at position %d: %s", failure.From+1, message[1:len(message)-1])
}

// initialize allocates buffers that fill whole cache lines. Smaller buffers could share a
// cache line with those of another goroutine's evaluator, and this false sharing would slow
// both.
func (v *Evaluator) initialize() {
	const capacity = 32
	v.machine = vm.VM{MemoryBudget: maxGrowth, Stack: make([]any, 0, capacity), Variables: make([]any, capacity)}
	v.joiner = joiner{parts: make([]any, 0, capacity), starts: make([]int, 0, capacity), results: make([]string, 0, capacity)}
}

// cellReader returns the function that reads an input. Its argument is the evaluator.
func cellReader(input int) func(any) any {
	return func(evaluator any) any {
		v := evaluator.(*Evaluator)
		cell := &v.cells[input]
		if *cell == "" {
			return nil
		}
		v.spend(len(*cell))
		return borrow(cell)
	}
}

// borrow returns any(*text) without allocating a copy of the string's header, which
// takes a third of the time of a simple expression. An interface is a type word and a
// pointer to its value, and this one points at *text itself.
//
// That is safe as long as *text does not change while the interface is in use. Neither
// cells nor joined texts change during an evaluation, and a [Result] holds no interface.
func borrow(text *string) any {
	var value any = ""
	(*[2]unsafe.Pointer)(unsafe.Pointer(&value))[1] = unsafe.Pointer(text)
	return value
}

// spend adds to the work done so far, and fails if the total exceeds maxWork. Like every
// function that the virtual machine calls, it fails by panicking. The machine turns the
// panic into an error with a position.
func (v *Evaluator) spend(work int) {
	v.work += work
	if v.work > maxWork {
		panic(errTooMuchWork)
	}
}

// countSize counts the size of a value as work, and returns the value.
func countSize(evaluator, value any) any {
	v := evaluator.(*Evaluator)
	v.spend(elementWork)
	switch value := value.(type) {
	case nil, bool, int, float64, time.Time:
	case string:
		v.spend(len(value))
	default:
		switch nested := reflect.ValueOf(value); nested.Kind() {
		case reflect.Slice, reflect.Map:
			for key, element := range nested.Seq2() {
				if key.Kind() == reflect.String {
					v.spend(key.Len())
				}
				countSize(v, element.Interface())
			}
		}
	}
	return value
}

// countPairs counts the work of comparing every element of a list with every other, as uniq
// does, and returns the list. A list of strings is not counted, because the library
// deduplicates it by hashing.
func countPairs(evaluator, list any) any {
	if _, isText := list.([]string); isText {
		return list
	}
	if elements := reflect.ValueOf(list); elements.Kind() == reflect.Slice {
		for range elements.Len() {
			countSize(evaluator, list)
		}
	}
	return list
}
