package expression

import (
	"reflect"
	"slices"

	"github.com/expr-lang/expr/ast"
)

// env is the name by which an expression reaches columns whose names are not
// identifiers. In the rewritten tree it is the [Evaluator].
const env = "$env"

// visitor adapts a function to [ast.Visitor]. Children are visited before their parent.
type visitor func(node *ast.Node)

func (v visitor) Visit(node *ast.Node) { v(node) }

// readColumns replaces each mention of a column with a call that reads its cell.
func (r *rewriter) readColumns(root *ast.Node) {
	notColumns := r.findVariablesAndFunctions(root)
	paths := map[ast.Node]string{}
	ast.Walk(root, visitor(func(node *ast.Node) {
		switch n := (*node).(type) {
		case *ast.IdentifierNode:
			if !notColumns[n] {
				paths[n] = n.Value
			}
		case *ast.MemberNode:
			// user.id is treated as a single path, since the input may have a column of that
			// name.
			parent, isColumn := paths[n.Node]
			name, isLiteral := n.Property.(*ast.StringNode)
			if !isColumn || !isLiteral || n.Method {
				return
			}
			path := parent + "." + name.Value
			if parent == env {
				path = name.Value
			}
			*node = at(n.Node, &ast.IdentifierNode{Value: path})
			paths[*node] = path
		}
	}))
	ast.Walk(root, visitor(func(node *ast.Node) {
		switch path, isColumn := paths[*node]; {
		case path == env:
			r.fail(*node, `$env must be followed by a column's name in quotes, as in $env["Order Date"]`)
		case isColumn:
			*node = r.readCell(*node, path)
		}
	}))
}

// findVariablesAndFunctions returns the identifiers that name a variable of let,
// or a function that is called.
func (r *rewriter) findVariablesAndFunctions(root *ast.Node) map[ast.Node]bool {
	found := map[ast.Node]bool{}
	ast.Walk(root, visitor(func(node *ast.Node) {
		switch n := (*node).(type) {
		case *ast.CallNode:
			if name, ok := n.Callee.(*ast.IdentifierNode); ok {
				found[r.done(name)] = true
			}
		case *ast.VariableDeclaratorNode:
			ast.Walk(&n.Expr, visitor(func(inner *ast.Node) {
				if name, ok := (*inner).(*ast.IdentifierNode); ok && name.Value == n.Name {
					found[name] = true
				}
			}))
		}
	}))
	return found
}

// readCell returns the call that reads a column, which the type checker treats as text.
func (r *rewriter) readCell(mention ast.Node, path string) ast.Node {
	e := r.expression
	input := slices.Index(e.inputs, path)
	if input < 0 {
		input = len(e.inputs)
		e.inputs = append(e.inputs, path)
		e.positions = append(e.positions, mention.Location())
	}
	call := r.call(mention, cellReader(input), r.evaluator(mention))
	call.Callee.SetType(reflect.TypeFor[func(any) any]())
	call.SetType(reflect.TypeFor[string]())
	r.cells[call] = true
	return call
}
