package expression

import (
	"fmt"
	"math"
	"reflect"
	"slices"
	"strconv"

	"github.com/expr-lang/expr/ast"
	"github.com/expr-lang/expr/file"
)

// A rewriter turns the syntax tree of an expression into one that follows the rules
// for cells. The library then checks and compiles the new tree.
//
// The parser shares the middle operand of 1 < x < 5 between two comparisons, so a
// node can be visited twice. Therefore the rewriter replaces nodes instead of
// changing them, and passes over the nodes that it has made.
type rewriter struct {
	expression *Expression
	err        error // the first mistake

	made       map[ast.Node]bool // nodes that need no more rewriting
	cells      map[ast.Node]bool // calls that read a cell
	joins      map[ast.Node]bool // calls that join texts
	booleans   map[ast.Node]bool // nodes that are true or false, and never missing
	values     map[ast.Node]bool // calls that are never true or false
	conditions []ast.Node        // nodes whose type must turn out to be boolean
	variables  int
}

func newRewriter(e *Expression) *rewriter {
	newSet := func() map[ast.Node]bool { return map[ast.Node]bool{} }
	return &rewriter{expression: e, made: newSet(), cells: newSet(), joins: newSet(), booleans: newSet(), values: newSet()}
}

func (r *rewriter) fail(node ast.Node, format string, args ...any) {
	if r.err == nil {
		r.err = &file.Error{Location: node.Location(), Message: fmt.Sprintf(format, args...)}
	}
}

func (r *rewriter) rewrite(root *ast.Node, isCondition bool) {
	r.readColumns(root)
	ast.Walk(root, visitor(func(node *ast.Node) {
		if !r.made[*node] {
			*node = r.replace(*node)
			r.made[*node] = true
		}
	}))
	if isCondition {
		*root = r.condition(*root)
	}
}

// replace returns the replacement for a node whose children have already been rewritten.
func (r *rewriter) replace(node ast.Node) ast.Node {
	switch n := node.(type) {
	case *ast.StringNode:
		r.expression.literals = append(r.expression.literals, n.Value)
	case *ast.UnaryNode:
		return r.unary(n)
	case *ast.BinaryNode:
		return r.binary(n)
	case *ast.BuiltinNode:
		return r.builtin(n)
	case *ast.CallNode:
		return r.functionCall(n)
	case *ast.ConditionalNode:
		return at(n, &ast.ConditionalNode{Ternary: n.Ternary, Cond: r.condition(n.Cond), Exp1: n.Exp1, Exp2: n.Exp2})
	case *ast.SliceNode:
		bounds := []ast.Node{orInteger(n.From, 0), orInteger(n.To, math.MaxInt)}
		return r.value(r.call(n, slice, n.Node, at(n, &ast.ArrayNode{Nodes: bounds})))
	case *ast.MemberNode:
		if !n.Method {
			return r.call(n, element, n.Node, n.Property)
		}
	case *ast.ChainNode:
		return n.Node // Every access passes a missing value on, so ?. is the same as a dot.
	case *ast.IdentifierNode, *ast.PointerNode:
		return r.counted(n)
	}
	return node
}

func (r *rewriter) unary(n *ast.UnaryNode) ast.Node {
	switch n.Node.(type) {
	case *ast.IntegerNode, *ast.FloatNode:
		return n
	}
	if n.Operator == "-" || n.Operator == "+" {
		return r.value(r.call(n, calculations[n.Operator], &ast.IntegerNode{}, n.Node))
	}
	return r.boolean(at(n, &ast.UnaryNode{Operator: n.Operator, Node: r.condition(n.Node)}))
}

func (r *rewriter) binary(n *ast.BinaryNode) ast.Node {
	if compare, ok := comparisons[n.Operator]; ok {
		return r.boolean(r.comparison(n, compare))
	}
	if n.Operator == "+" && (r.isPlainText(n.Left) || r.isPlainText(n.Right)) {
		return r.join(n)
	}
	if calculate, ok := calculations[n.Operator]; ok {
		return r.value(r.call(n, calculate, n.Left, n.Right))
	}
	switch n.Operator {
	case "and", "&&", "or", "||":
		return r.boolean(at(n, &ast.BinaryNode{Operator: n.Operator, Left: r.condition(n.Left), Right: r.condition(n.Right)}))
	case "matches":
		// A pattern that comes from the data could take arbitrarily long to compile and to
		// run.
		if _, isLiteral := n.Right.(*ast.StringNode); !isLiteral {
			r.fail(n.Right, "the pattern of matches must be written in quotes")
		}
		return r.boolean(n)
	case "contains", "startsWith", "endsWith":
		return r.boolean(n)
	}
	return n
}

// join rewrites a + that concatenates text. If the left operand is itself a join, the right
// operand is added to that join's chain.
func (r *rewriter) join(n *ast.BinaryNode) ast.Node {
	var chain ast.Node
	if r.joins[n.Left] {
		chain = n.Left.(*ast.CallNode).Arguments[0]
	} else {
		chain = r.call(n, addPart, r.call(n, beginJoin, r.evaluator(n)), n.Left)
	}
	call := r.call(n, endJoin, r.call(n, addPart, chain, n.Right))
	r.joins[call] = true
	return r.value(call)
}

func (r *rewriter) comparison(n *ast.BinaryNode, compare func(a, b any) bool) ast.Node {
	for _, pair := range [][2]ast.Node{{n.Left, n.Right}, {n.Right, n.Left}} {
		if literal, ok := pair[1].(*ast.BoolNode); ok && r.cells[pair[0]] {
			r.fail(literal, `a cell is text, so compare it with "%t" in quotes`, literal.Value)
		}
	}
	if n.Operator != "in" {
		return r.call(n, compare, n.Left, n.Right)
	}
	if r.cells[n.Right] || r.isPlainText(n.Right) {
		r.fail(n, "in needs a list on its right; search text with contains, or make a list with split or fromJSON")
	}
	span, ok := n.Right.(*ast.BinaryNode)
	if !ok || span.Operator != ".." {
		return r.call(n, compare, n.Left, n.Right)
	}
	// Two comparisons avoid building a list of all the numbers in the range for every record.
	name, x := r.newVariable(n.Left)
	within := &ast.BinaryNode{Operator: "&&", Left: r.call(n, comparisons[">="], x, span.Left), Right: r.call(n, comparisons["<="], x, span.Right)}
	return at(n, &ast.VariableDeclaratorNode{Name: name, Value: n.Left, Expr: r.done(at(n, within))})
}

// testsElements lists the library's functions whose predicate is a condition.
var testsElements = []string{"all", "none", "any", "one", "filter", "count", "find", "findIndex", "findLast", "findLastIndex"}

func (r *rewriter) builtin(n *ast.BuiltinNode) ast.Node {
	arguments, missing := slices.Clone(n.Arguments), isMissing
	switch {
	case n.Name == "now":
		r.fail(n, "now is not available, because the same record must always give the same tuples; write the date out")
	case n.Name == "join":
		missing = isOrHoldsMissing
	case n.Name == "uniq" && len(arguments) == 1:
		arguments[0] = r.call(n, countPairs, r.evaluator(n), arguments[0])
	}
	for i, argument := range arguments {
		if predicate, ok := argument.(*ast.PredicateNode); ok {
			body := predicate.Node
			if slices.Contains(testsElements, n.Name) {
				body = r.condition(body)
			}
			arguments[i] = r.done(at(predicate, &ast.PredicateNode{Node: r.counted(body)}))
		}
	}
	return r.unlessMissing(n, missing, arguments, func(arguments []ast.Node) ast.Node {
		return &ast.BuiltinNode{Name: n.Name, Arguments: arguments}
	})
}

// functionCall rewrites a call of an added function, or of a method such as a time's Year.
func (r *rewriter) functionCall(n *ast.CallNode) ast.Node {
	if method, ok := n.Callee.(*ast.MemberNode); ok {
		return r.unlessMissing(n, isMissing, append([]ast.Node{method.Node}, n.Arguments...), func(operands []ast.Node) ast.Node {
			callee := r.done(at(method, &ast.MemberNode{Node: operands[0], Property: method.Property, Method: true}))
			return &ast.CallNode{Callee: callee, Arguments: operands[1:]}
		})
	}
	name := n.Callee.String()
	function, known := addedFunctions[name]
	if !known {
		r.fail(n.Callee, "there is no function %s", name)
		return n
	}
	var literal *ast.StringNode
	if len(n.Arguments) == 2 {
		literal, _ = n.Arguments[1].(*ast.StringNode)
	}
	if literal == nil {
		r.fail(n.Callee, "%s takes a value and a pattern in quotes, as in %s", name, function.example)
		return n
	}
	apply, err := function.compile(literal.Value)
	if err != nil {
		r.fail(literal, "%v", err)
		return n
	}
	return r.value(r.call(n, apply, n.Arguments[0]))
}

// unlessMissing returns a call that is made only if none of its operands is missing.
// For f(a, b) that is: let $1 = a; missing($1) ? nil : (let $2 = b; missing($2) ? nil : f($1, $2)).
func (r *rewriter) unlessMissing(origin ast.Node, missing func(any) bool, operands []ast.Node, build func([]ast.Node) ast.Node) ast.Node {
	names, variables := make([]string, len(operands)), slices.Clone(operands)
	for i, operand := range operands {
		switch operand.(type) {
		case *ast.StringNode, *ast.IntegerNode, *ast.FloatNode, *ast.BoolNode, *ast.PredicateNode:
		default:
			names[i], variables[i] = r.newVariable(operand)
		}
	}
	result := r.done(at(origin, build(variables)))
	for i, name := range slices.Backward(names) {
		if name != "" {
			choice := &ast.ConditionalNode{Cond: r.call(origin, missing, variables[i]), Exp1: &ast.NilNode{}, Exp2: result}
			result = r.done(at(origin, &ast.VariableDeclaratorNode{Name: name, Value: operands[i], Expr: r.done(at(origin, choice))}))
		}
	}
	return result
}

// condition wraps node so that its value is always true or false. A missing value becomes
// false.
func (r *rewriter) condition(node ast.Node) ast.Node {
	if r.booleans[node] {
		return node
	}
	r.conditions = append(r.conditions, node)
	return r.boolean(r.call(node, isTrue, node))
}

// checkConditions refuses conditions that cannot be true or false. It runs after
// the type checker, which gives the nodes their types.
func (r *rewriter) checkConditions() {
	for _, node := range r.conditions {
		switch kind := node.Type().Kind(); {
		case r.cells[node]:
			r.fail(node, `a cell is text and not a condition; compare it, as in == "true" or != nil`)
		case r.values[node] || kind != reflect.Bool && kind != reflect.Interface:
			r.fail(node, "a condition must be true or false; compare this value with another")
		}
	}
}

// call returns a call of a Go function. The virtual machine calls functions of the
// types that are used here directly, without reflection or allocation.
func (r *rewriter) call(origin ast.Node, function any, arguments ...ast.Node) *ast.CallNode {
	call := at(origin, &ast.CallNode{Callee: at(origin, &ast.ConstantNode{Value: function}), Arguments: arguments})
	r.made[call] = true
	return call
}

// counted returns a node that has the value of node, and counts its size as work.
func (r *rewriter) counted(node ast.Node) ast.Node {
	return r.call(node, countSize, r.evaluator(node), r.done(node))
}

func (r *rewriter) evaluator(origin ast.Node) ast.Node {
	return r.done(at(origin, &ast.IdentifierNode{Value: env}))
}

// newVariable returns a name that no user's expression has, and a node that reads it.
func (r *rewriter) newVariable(origin ast.Node) (name string, read ast.Node) {
	r.variables++
	name = "variable " + strconv.Itoa(r.variables)
	return name, r.done(at(origin, &ast.IdentifierNode{Value: name}))
}

func (r *rewriter) isPlainText(node ast.Node) bool {
	_, isLiteral := node.(*ast.StringNode)
	return isLiteral || r.joins[node]
}

func (r *rewriter) done(node ast.Node) ast.Node {
	r.made[node] = true
	return node
}

func (r *rewriter) boolean(node ast.Node) ast.Node {
	r.booleans[node] = true
	return node
}

func (r *rewriter) value(node ast.Node) ast.Node {
	r.values[node] = true
	return node
}

// at copies the source position of origin to node, and returns node.
func at[N ast.Node](origin ast.Node, node N) N {
	node.SetLocation(origin.Location())
	return node
}

func orInteger(node ast.Node, n int) ast.Node {
	if node == nil {
		return &ast.IntegerNode{Value: n}
	}
	return node
}
