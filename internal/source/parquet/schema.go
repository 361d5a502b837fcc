package parquet

import (
	"fmt"
	"slices"
	"strings"

	"github.com/apache/arrow-go/v18/parquet"
	"github.com/apache/arrow-go/v18/parquet/schema"

	"github.com/costar-db/costar/internal/source/mapping"
	"github.com/costar-db/costar/internal/source/notes"
)

// A shape is the kind of a node.
type shape uint8

const (
	leafShape shape = iota
	structShape
	listShape
)

// A node is a part of the schema. The wrapper groups by which Parquet represents a list
// are left out. A map is a list of structs with the fields key and value.
type node struct {
	shape    shape
	field    string  // its name in its parent
	children []*node // for a list, the one child is its element
	used     bool    // it or something below it is projected

	levels // the lowest levels at which it is not null

	// Only a leaf has these. index is its position among the file's leaves.
	index     int
	primitive *schema.PrimitiveNode
}

// levels are the two numbers that Parquet stores with each value or null to encode
// nesting. The definition level counts how many of the optional and repeated fields on the
// path are present. The repetition level says which of the repeated fields gets a new
// element; 0 starts a new row.
type levels struct{ definition, repetition uint32 }

// A column is a leaf or a list that is not itself inside a list.
type column struct {
	*node
	name string
}

func columnsOf(s *schema.Schema) []column {
	var leaves leafCounter
	return appendColumns(nil, "", leaves.structOf(s.Root(), levels{}))
}

func appendColumns(columns []column, prefix string, parent *node) []column {
	for _, n := range parent.children {
		if n.shape == structShape {
			columns = appendColumns(columns, prefix+n.field+".", n)
		} else {
			columns = append(columns, column{n, prefix + n.field})
		}
	}
	return columns
}

// A leafCounter builds nodes, and numbers their leaves in the order of the file.
type leafCounter int

// fieldOf builds the node for a field whose parent is at the given levels.
func (c *leafCounter) fieldOf(field schema.Node, at levels) (n *node) {
	switch field.RepetitionType() {
	case parquet.Repetitions.Repeated:
		n = listOf(at, c.valueOf(field, at.inList()))
	case parquet.Repetitions.Optional:
		at.definition++
		fallthrough
	default:
		n = c.valueOf(field, at)
	}
	n.field = field.Name()
	return n
}

func (l levels) inList() levels { return levels{l.definition + 1, l.repetition + 1} }

func listOf(at levels, element *node) *node {
	return &node{shape: listShape, levels: at, children: []*node{element}}
}

// valueOf builds the node for one occurrence of a field.
func (c *leafCounter) valueOf(field schema.Node, at levels) *node {
	group, isGroup := field.(*schema.GroupNode)
	if !isGroup {
		*c++
		return &node{levels: at, index: int(*c - 1), primitive: field.(*schema.PrimitiveNode)}
	}
	if group.NumFields() != 1 || !isRepeated(group.Field(0)) {
		return c.structOf(group, at)
	}
	repeated := group.Field(0)
	switch group.LogicalType().(type) {
	case schema.ListLogicalType:
		if element := wrappedElement(group, repeated); element != nil {
			return listOf(at, c.fieldOf(element, at.inList()))
		}
		return listOf(at, c.valueOf(repeated, at.inList()))
	case schema.MapLogicalType:
		return listOf(at, c.valueOf(repeated, at.inList()))
	}
	return c.structOf(group, at)
}

// wrappedElement returns the element of a list in the standard three-level form. It
// returns nil for the older forms, in which the repeated field is itself the element.
func wrappedElement(list, repeated schema.Node) schema.Node {
	group, isGroup := repeated.(*schema.GroupNode)
	if !isGroup || group.NumFields() != 1 || isRepeated(group.Field(0)) || group.Name() == "array" || group.Name() == list.Name()+"_tuple" {
		return nil
	}
	return group.Field(0)
}

func isRepeated(field schema.Node) bool {
	return field.RepetitionType() == parquet.Repetitions.Repeated
}

func (c *leafCounter) structOf(group *schema.GroupNode, at levels) *node {
	n := &node{shape: structShape, levels: at}
	for i := range group.NumFields() {
		n.children = append(n.children, c.fieldOf(group.Field(i), at))
	}
	return n
}

// Project selects what is read: the columns that the paths lead to, and within lists only
// the fields on those paths. Nil selects everything. It must be called before
// [File.NewRows].
func (f *File) Project(paths []mapping.Path) error {
	if paths == nil {
		for _, c := range f.columns {
			c.use("", nil)
		}
	}
	for _, path := range paths {
		c := f.columns[path.Column]
		found := c.use("", path.Lists)
		if !found {
			return fmt.Errorf("column %s has no %s; choose from %s", notes.Quote(c.name),
				notes.Quote(strings.Join(path.Lists, "[].")), strings.Join(c.appendPaths(nil, c.name), ", "))
		}
	}
	return nil
}

// use marks as used the nodes along a path, and everything below its end. The path is a
// dotted field followed by lists, as in [mapping.Path]. use reports whether the path
// exists.
func (n *node) use(field string, lists []string) (found bool) {
	switch {
	case n.shape == leafShape:
		found = true // The rest of the path may lead into JSON in the leaf's text.
	case field != "":
		for _, child := range n.children {
			if rest, ok := cutField(field, child.field); ok && n.shape == structShape {
				found = child.use(rest, lists) || found
			}
		}
	case len(lists) == 0:
		for _, child := range n.children {
			found = child.use("", nil) || found
		}
	case n.shape == listShape:
		found = n.children[0].use(lists[0], lists[1:])
	default: // Anything else counts as a list of one element.
		found = n.use(lists[0], lists[1:])
	}
	n.used = n.used || found
	return found
}

// cutField removes a field's name from the start of a dotted path, ignoring case.
func cutField(dotted, field string) (rest string, ok bool) {
	if len(dotted) < len(field) || !strings.EqualFold(dotted[:len(field)], field) {
		return "", false
	}
	rest, ok = strings.CutPrefix(dotted[len(field):], ".")
	return rest, ok || rest == ""
}

// appendPaths appends the quoted paths of the first few leaves, for a message.
func (n *node) appendPaths(paths []string, path string) []string {
	const enough = 20
	switch {
	case len(paths) > enough:
	case len(paths) == enough:
		return append(paths, "…")
	case n.shape == leafShape:
		return append(paths, notes.Quote(path))
	case n.shape == listShape:
		return n.children[0].appendPaths(paths, path+"[]")
	default:
		for _, child := range n.children {
			paths = child.appendPaths(paths, path+"."+child.field)
		}
	}
	return paths
}

func (n *node) usedChildren() []*node {
	return slices.DeleteFunc(slices.Clone(n.children), func(child *node) bool { return !child.used })
}

func (n *node) appendUsedLeaves(leaves []*node) []*node {
	if n.shape == leafShape && n.used {
		return append(leaves, n)
	}
	for _, child := range n.children {
		leaves = child.appendUsedLeaves(leaves)
	}
	return leaves
}
