package compat

import (
	"go/ast"
	"go/importer"
	"go/parser"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const module = "github.com/costar-db/costar/"

// publicPackages returns the packages of the module in dir that others can import.
func publicPackages(t *testing.T, dir string) (packages []*types.Package) {
	list := func(args ...string) string {
		cmd := exec.Command("go", append([]string{"list"}, args...)...)
		cmd.Dir, cmd.Stderr = dir, t.Output()
		out, err := cmd.Output()
		require.NoError(t, err)
		return string(out)
	}
	var paths []string
	for line := range strings.Lines(list("-f", `{{if ne .Name "main"}}{{.ImportPath}} {{.Dir}}{{end}}`, "./...")) {
		path, folder, _ := strings.Cut(strings.TrimSpace(line), " ")
		if !strings.Contains(path+"/", "/internal/") && !strings.Contains(path+"/", "/test/") {
			paths = append(paths, path)
			_, _ = os.ReadDir(folder) // Reading the folder makes go test run again when it changes.
		}
	}
	compiled := map[string]string{}
	for line := range strings.Lines(list(append([]string{"-export", "-f", "{{.ImportPath}} {{.Export}}"}, paths...)...)) {
		path, file, _ := strings.Cut(strings.TrimSpace(line), " ")
		compiled[path] = file
	}
	from := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) { return os.Open(compiled[path]) })
	for _, path := range paths {
		p, err := from.Import(path)
		require.NoError(t, err)
		packages = append(packages, p)
	}
	return packages
}

func TestListingTellsBreaksFromAdditions(t *testing.T) {
	const row = "type Row struct{ X string }; func (Row) Len() int { return 0 }; "
	const first = "func First(rows []Row) *Row { return nil }; "
	for _, c := range []struct {
		name, released, now, moved string
		breaks                     bool
	}{
		{"additions", row, "type Row struct{ W, X string }; func (Row) Len() int { return 1 }; " + first, "", false},
		{"a renamed parameter", "func F(a int) {}", "func F(b int) {}", "", false},
		{"a moved type", row + first, "type Row = moved.Row; " + first, row, false},
		{"a renamed type", row + first, "type Row = Tuple; " + strings.ReplaceAll(row+first, "Row", "Tuple"), "", false},
		{"a moved type without its method", row, "type Row = moved.Row", "type Row struct{ X string }", true},
		{"a moved type without its field", row, "type Row = moved.Row", strings.Replace(row, "X", "Y", 1), true},
		{"a removed function", row + first, row, "", true},
		{"a variadic parameter", "func F(a []int) {}", "func F(a ...int) {}", "", true},
		{"a pointer receiver", row, strings.Replace(row, "(Row)", "(*Row)", 1), "", true},
		{"no longer comparable", "type T struct{}", "type T struct{ s []int }", "", true},
		{"a wider interface", "type I interface{ A() }", "type I interface{ A(); B() }", "", true},
		{"another constant", "const C = 1", "const C = 2", "", true},
		{"another tag", "type T struct{ A int `json:\"a\"` }", "type T struct{ A int `json:\"b\"` }", "", true},
		{"a hidden type's field", "type t struct{ A int }; var V t", "type t struct{}; var V t", "", true},
	} {
		moved := check(t, "internal/moved", "package moved; "+c.moved, nil)
		list := func(source string, released []string) []string {
			if strings.Contains(source, "moved.") {
				source = `import "moved"; ` + source
			}
			return listAPI([]*types.Package{check(t, "p", "package p; "+source, moved)}, released)
		}
		released := list(c.released, nil)
		lost := missing(released, list(c.now, released))
		assert.Equal(t, c.breaks, len(lost) > 0, "%s: %q", c.name, lost)
	}
}

func TestNewLeaksAreFound(t *testing.T) {
	const released = `import "moved"; type Config struct{ Old moved.Old }; `
	for _, c := range []struct {
		name, added, oldFields string
		leaks                  bool
	}{
		{"nothing new", "", "", false},
		{"a public type", "type T struct{}; func F() T { return T{} }", "", false},
		{"a type with a public alias", "type New = moved.New; func F(New) {}", "", false},
		{"a plain field of a released leak", "", "N int", false},
		{"a new internal type", "func F() []*moved.New { return nil }", "", true},
		{"an unexported type", "type t int; var V t", "", true},
		{"a new way to a released leak", "func (Config) M(moved.Old) {}", "", true},
		{"an internal type behind a released leak", "", "N New", true},
		{"an embedded internal type", "type T struct{ moved.New }", "", true},
	} {
		list := func(source, oldFields string) []string {
			moved := check(t, "internal/moved", "package moved; type New struct{}; type Old struct{"+oldFields+"}", nil)
			return listAPI([]*types.Package{check(t, "p", "package p; "+source, moved)}, nil)
		}
		leaks := newLeaks(list(released, ""), list(released+c.added, c.oldFields))
		assert.Equal(t, c.leaks, len(leaks) > 0, "%s: %q", c.name, leaks)
	}
}

// onePackage is an importer that returns the same package for every path.
type onePackage struct{ *types.Package }

func (o onePackage) Import(string) (*types.Package, error) { return o.Package, nil }

func check(t *testing.T, path, source string, imported *types.Package) *types.Package {
	files := token.NewFileSet()
	file, err := parser.ParseFile(files, "", source, 0)
	require.NoError(t, err)
	p, err := (&types.Config{Importer: onePackage{imported}}).Check(module+path, files, []*ast.File{file}, nil)
	require.NoError(t, err)
	return p
}
