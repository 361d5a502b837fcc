// Package expression evaluates the expressions of --where and --let.
//
// The language, its type checker and its virtual machine are those of
// expr-lang/expr. This package adapts them to tables, where every cell is text or
// is missing. Between parsing and compiling, it rewrites the syntax tree so that
//
//   - a name reads a cell,
//   - text is read as a number where it meets a number,
//   - a missing operand gives a missing result instead of an error, and
//   - the work of one evaluation is counted and limited.
//
// An [Expression] is compiled once and never changes, so goroutines can share it.
// Each goroutine evaluates it with an [Evaluator] of its own:
//
//	e, err := expression.CompileCondition(`rating >= 4`)
//	e.Inputs() // ["rating"]
//	keep, err := evaluator.Holds(e, []string{"4.5"})
//
// The result depends only on the cells. No function reads the clock.
package expression

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/expr-lang/expr/checker"
	"github.com/expr-lang/expr/compiler"
	"github.com/expr-lang/expr/conf"
	"github.com/expr-lang/expr/file"
	"github.com/expr-lang/expr/optimizer"
	"github.com/expr-lang/expr/parser"
	"github.com/expr-lang/expr/vm"
)

// maxNodes limits the size of an expression's syntax tree.
const maxNodes = 10_000

// An Expression is a compiled expression.
type Expression struct {
	source    string
	program   *vm.Program
	literals  []string
	inputs    []string
	positions []file.Location // where each input is first mentioned
}

// Compile compiles an expression that computes a value. An error shows the
// position of the mistake.
func Compile(source string) (*Expression, error) { return compile(source, false) }

// CompileCondition compiles an expression that must be true or false.
func CompileCondition(source string) (*Expression, error) { return compile(source, true) }

func compile(source string, isCondition bool) (*Expression, error) {
	if strings.TrimSpace(source) == "" {
		return nil, errors.New("the expression is empty")
	}
	e := &Expression{source: source}
	err := e.build(isCondition)
	if mistake, ok := errors.AsType[*file.Error](err); ok {
		err = e.errorAt(mistake.Location, errors.New(mistake.Message+e.syntaxAdvice(mistake)))
	}
	if err != nil {
		return nil, err
	}
	return e, nil
}

func (e *Expression) build(isCondition bool) error {
	config := conf.New(map[string]any{})
	config.MaxNodes = maxNodes
	tree, err := parser.ParseWithConfig(e.source, config)
	if err != nil {
		return err
	}
	r := newRewriter(e)
	r.rewrite(&tree.Node, isCondition)
	if r.err != nil {
		return r.err
	}
	if _, err := checker.Check(tree, config); err != nil {
		return err
	}
	r.checkConditions()
	if r.err != nil {
		return r.err
	}
	if err := optimizer.Optimize(&tree.Node, config); err != nil {
		return err
	}
	e.program, err = compiler.Compile(tree, config)
	return err
}

// syntaxAdvice returns advice to append to a syntax error that was probably caused by SQL
// syntax or by a column name with spaces. For other errors it returns "".
func (e *Expression) syntaxAdvice(mistake *file.Error) string {
	token, isSyntax := strings.CutPrefix(strings.ToLower(mistake.Message), "unexpected token ")
	switch {
	case !isSyntax:
		return ""
	case token == `operator("=")`:
		return "; compare with =="
	case token == `operator(">")` && strings.Contains(e.source, "<>"):
		return "; write != instead of <>"
	case token == `identifier("is")`:
		return "; test for a missing value with == nil or != nil"
	case token == `identifier("and")` || token == `identifier("or")`:
		return "; write and, or and not in lower case"
	case token == `identifier("like")`:
		return "; use contains, startsWith, endsWith or matches"
	case strings.HasPrefix(token, "identifier("):
		return `; write a column whose name has spaces as $env["Order Date"]`
	}
	return ""
}

// Inputs returns the paths of the columns that the expression reads, each once.
// An [Evaluator] takes their cells in this order.
func (e *Expression) Inputs() []string { return e.inputs }

// HasLiteral reports whether the expression contains text as a string literal.
func (e *Expression) HasLiteral(text string) bool { return slices.Contains(e.literals, text) }

// InputError adds to err the position where an input is first mentioned.
func (e *Expression) InputError(input int, err error) error {
	return e.errorAt(e.positions[input], err)
}

// errorAt adds a position to err, and the expression with a mark under that position.
func (e *Expression) errorAt(at file.Location, err error) error {
	oneLine := strings.Map(func(r rune) rune {
		if unicode.IsPrint(r) {
			return r
		}
		return ' '
	}, e.source)
	return fmt.Errorf("at position %d: %w\n  %s\n  %s^", at.From+1, err, oneLine, strings.Repeat(" ", at.From))
}
