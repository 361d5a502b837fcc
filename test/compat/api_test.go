package compat

import (
	"fmt"
	"go/types"
	"maps"
	"slices"
	"strings"
)

// A listing describes an API as a set of lines, such that a compatible change only adds lines.
//
// A type is listed under its public name, wherever it is declared. A type that has moved and
// left an alias therefore gives the same lines as before. The apidiff tool would report such a
// move as a breaking change.
type listing struct {
	names map[*types.TypeName]string
	lines map[string]bool
}

// listAPI describes the exported API of packages. If a type has several names, it uses
// the one that appears in the released listing.
func listAPI(packages []*types.Package, released []string) []string {
	l := listing{names: map[*types.TypeName]string{}, lines: map[string]bool{}}
	var objects []types.Object
	for _, p := range packages {
		for _, name := range p.Scope().Names() {
			if object := p.Scope().Lookup(name); object.Exported() {
				objects = append(objects, object)
			}
		}
	}
	for _, object := range objects {
		if _, isType := object.(*types.TypeName); !isType {
			continue
		}
		named, ok := types.Unalias(object.Type()).(*types.Named)
		if !ok || named.TypeArgs().Len() > 0 || !inModule(named.Obj()) {
			continue
		}
		name, chosen := qualified(object), l.names[named.Obj()]
		if slices.Contains(released, name+" is a type") ||
			!slices.Contains(released, chosen+" is a type") && (chosen == "" || object == named.Obj()) {
			l.names[named.Obj()] = name
		}
	}
	for _, object := range objects {
		l.object(object)
	}
	return slices.Sorted(maps.Keys(l.lines))
}

// hiddenPrefix stands for the package of a type that users can reach but cannot
// name, because it is internal or unexported and has no public alias.
const hiddenPrefix = "hidden."

// newLeaks returns the declarations that mention a hidden type and were not released.
// Every new hidden type is found this way, since some new declaration must lead to it.
func newLeaks(released, now []string) (leaks []string) {
	for _, line := range missing(now, released) {
		_, description, _ := strings.Cut(line, " ")
		if strings.Contains(description, hiddenPrefix) {
			leaks = append(leaks, line)
		}
	}
	return leaks
}

func inModule(o types.Object) bool {
	return o.Pkg() != nil && strings.HasPrefix(o.Pkg().Path(), module)
}

func qualified(o types.Object) string {
	if o.Pkg() == nil {
		return o.Name()
	}
	return strings.TrimPrefix(o.Pkg().Path(), module) + "." + o.Name()
}

func (l listing) add(format string, args ...any) { l.lines[fmt.Sprintf(format, args...)] = true }

func (l listing) object(object types.Object) {
	name := qualified(object)
	switch object := object.(type) {
	case *types.Const:
		l.add("%s is a constant %s = %s", name, l.text(object.Type()), object.Val().ExactString())
	case *types.Var:
		l.add("%s is a variable %s", name, l.text(object.Type()))
	case *types.Func:
		l.add("%s is a %s", name, l.text(object.Type()))
	case *types.TypeName:
		if named, ok := types.Unalias(object.Type()).(*types.Named); ok && l.names[named.Obj()] == name {
			l.add("%s is a type", name)
			l.describe(name, named)
		} else {
			l.add("%s is an alias of %s", name, l.text(object.Type()))
		}
	}
}

func (l listing) describe(name string, t *types.Named) {
	if t.TypeParams().Len() > 0 {
		l.add("%s takes %s", name, l.parameters(t.TypeParams()))
	}
	switch underlying := t.Underlying().(type) {
	case *types.Struct:
		l.add("%s is a struct", name)
		l.fields(name, underlying)
		if types.Comparable(t) {
			l.add("%s is comparable", name)
		}
	case *types.Interface:
		// If users can implement the interface, adding a method breaks their types.
		if !slices.ContainsFunc(slices.Collect(underlying.Methods()), func(m *types.Func) bool { return !m.Exported() }) {
			l.add("%s is exactly %s", name, l.text(underlying))
		}
	default:
		l.add("%s is made of %s", name, l.text(underlying))
	}
	for how, receiver := range map[string]types.Type{"by value": t, "by pointer": types.NewPointer(t)} {
		for method := range types.NewMethodSet(receiver).Methods() {
			if method.Obj().Exported() {
				l.add("%s.%s is a method %s, %s", name, method.Obj().Name(), how, l.text(method.Type()))
			}
		}
	}
}

// fields lists a struct's fields. Promoted fields get different lines from direct ones,
// because a composite literal cannot name them.
func (l listing) fields(name string, s *types.Struct) {
	for i := range s.NumFields() {
		field := s.Field(i)
		if field.Exported() {
			l.add("%s.%s is a field %s", name, field.Name(), l.text(field.Type()))
			if tag := s.Tag(i); tag != "" {
				l.add("%s.%s has the tag %s", name, field.Name(), tag)
			}
		} else if inner, ok := field.Type().Underlying().(*types.Struct); ok && field.Embedded() {
			l.fields(name+".(embedded)", inner)
		}
	}
}

// text writes a type without the names of parameters, and with aliases resolved.
func (l listing) text(t types.Type) string {
	switch t := types.Unalias(t).(type) {
	case *types.Named:
		if t.TypeArgs().Len() > 0 {
			return l.name(t.Origin()) + "[" + join(t.TypeArgs().Types(), l.text) + "]"
		}
		return l.name(t)
	case *types.Basic:
		return types.Typ[t.Kind()].Name()
	case *types.TypeParam:
		return fmt.Sprint("T", t.Index())
	case *types.Pointer:
		return "*" + l.text(t.Elem())
	case *types.Slice:
		return "[]" + l.text(t.Elem())
	case *types.Array:
		return fmt.Sprintf("[%d]%s", t.Len(), l.text(t.Elem()))
	case *types.Map:
		return fmt.Sprintf("map[%s]%s", l.text(t.Key()), l.text(t.Elem()))
	case *types.Chan:
		return [...]string{types.SendRecv: "chan ", types.SendOnly: "chan<- ", types.RecvOnly: "<-chan "}[t.Dir()] + l.text(t.Elem())
	case *types.Signature:
		return l.signature(t)
	case *types.Struct:
		return "struct{" + join(t.Fields(), func(f *types.Var) string { return f.Name() + " " + l.text(f.Type()) }) + "}"
	case *types.Interface:
		if !t.IsMethodSet() {
			return t.String()
		}
		return "interface{" + join(t.Methods(), func(m *types.Func) string { return m.Name() + " " + l.text(m.Type()) }) + "}"
	default:
		return t.String()
	}
}

// name returns the name of a type. If users can reach the type but cannot name it, name
// also adds its description to the listing.
func (l listing) name(t *types.Named) string {
	if !inModule(t.Obj()) {
		return qualified(t.Obj())
	}
	if l.names[t.Obj()] == "" {
		l.names[t.Obj()] = hiddenPrefix + t.Obj().Name()
		l.describe(l.names[t.Obj()], t)
	}
	return l.names[t.Obj()]
}

func (l listing) signature(s *types.Signature) string {
	typeOf := func(v *types.Var) string { return l.text(v.Type()) }
	text := "func" + l.parameters(s.TypeParams()) + "(" + join(s.Params().Variables(), typeOf)
	if s.Variadic() {
		text += "..."
	}
	if s.Results().Len() > 0 {
		text += ") (" + join(s.Results().Variables(), typeOf)
	}
	return text + ")"
}

func (l listing) parameters(list *types.TypeParamList) string {
	if list.Len() == 0 {
		return ""
	}
	return "[" + join(list.TypeParams(), func(p *types.TypeParam) string { return l.text(p.Constraint()) }) + "]"
}

func join[T any](all func(func(T) bool), text func(T) string) string {
	var texts []string
	for each := range all {
		texts = append(texts, text(each))
	}
	return strings.Join(texts, ", ")
}
