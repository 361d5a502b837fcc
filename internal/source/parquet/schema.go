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

type shape uint8

const (
	leafShape shape = iota
	structShape
	listShape
)

// A node is a part of the schema, without the groups that only spell out a list.
// A map is a list of structs, with the fields key and value.
type node struct {
	shape    shape
	field    string
	children []*node // a list's one child is its element
	used     bool

	levels // the least at which it is not null

	// Of a leaf:
	index     int
	primitive *schema.PrimitiveNode
}

// levels are what Parquet stores with each value or null: how many optional and
// repeated groups above it are there, and which of the repeated ones goes on.
type levels struct{ definition, repetition uint32 }

// A column is a leaf or a list that lies in no list.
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

// A leafCounter makes nodes, and numbers their leaves in the file's order.
type leafCounter int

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

// valueOf makes the node for one occurrence of a field.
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

// wrappedElement returns the element of a list, or nil in the older forms, in which
// the repeated field is the element itself.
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

// Project chooses what is read: the columns that paths lead to, and in their lists
// only the fields on the way. Without paths it is everything. It comes before NewRows.
func (f *File) Project(paths []mapping.Path) error {
	if paths == nil {
		for _, c := range f.columns {
			c.use("", nil)
		}
	}
	for _, path := range paths {
		if c := f.columns[path.Column]; !c.use("", path.Lists) {
			return fmt.Errorf("column %s has no %s; choose from %s", notes.Quote(c.name),
				notes.Quote(strings.Join(path.Lists, "[].")), strings.Join(c.appendPaths(nil, c.name), ", "))
		}
	}
	return nil
}

// use marks the way through a dotted field and then lists, as [mapping.Path] has
// them, and all that lies below its end. It reports whether there is such a way.
func (n *node) use(field string, lists []string) (found bool) {
	switch {
	case n.shape == leafShape:
		found = true // its text may hold the rest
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
	default: // what is no list is its own one element
		found = n.use(lists[0], lists[1:])
	}
	n.used = n.used || found
	return found
}

func cutField(dotted, field string) (rest string, ok bool) {
	if len(dotted) < len(field) || !strings.EqualFold(dotted[:len(field)], field) {
		return "", false
	}
	rest, ok = strings.CutPrefix(dotted[len(field):], ".")
	return rest, ok || rest == ""
}

// appendPaths appends the first few paths to leaves, quoted.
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
