package api_test

import (
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/api"
)

func TestEveryCodeHasOneRowInTheTable(t *testing.T) {
	source, err := os.ReadFile("code.go")
	require.NoError(t, err)
	var declared []api.Code
	for _, match := range regexp.MustCompile(`Code\w+ +Code = "([a-z_]+)"`).FindAllSubmatch(source, -1) {
		declared = append(declared, api.Code(match[1]))
	}
	assert.ElementsMatch(t, declared, append(api.Codes(), api.CodeUnknown))
}

func TestTheManualListsEveryCode(t *testing.T) {
	page, err := os.ReadFile("../docs/http.md")
	require.NoError(t, err)
	for _, code := range api.Codes() {
		e := code.New("", "")
		row := fmt.Sprintf("| `%s` | %d | %s |", code, e.Status, map[bool]string{true: "yes", false: "no"}[e.Retry])
		assert.True(t, strings.Contains(string(page), row), "docs/http.md lacks the row %s", row)
	}
}

// Code.New is the only way in which the product may make an error, so none can
// lack a code or disagree with the table. The client is exempt, because it
// decodes the errors that a daemon has made.
func TestEveryErrorIsMadeFromACode(t *testing.T) {
	files, checked := token.NewFileSet(), 0
	err := filepath.WalkDir("..", func(path string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		if path == filepath.Join("..", "client") || entry.Name() == "testdata" {
			return filepath.SkipDir
		}
		if !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") {
			return nil
		}
		file, err := parser.ParseFile(files, path, nil, parser.SkipObjectResolution)
		if err != nil {
			return err
		}
		checked++
		for node := range ast.Preorder(file) {
			if makesBareError(node) {
				t.Errorf("%s: make this error with api.Code….New(message, hint)", files.Position(node.Pos()))
			}
		}
		return nil
	})
	require.NoError(t, err)
	require.Greater(t, checked, 100, "the test has not found the module's files")
}

// makesBareError recognizes api.Error{…}, new(api.Error) and var e api.Error.
func makesBareError(node ast.Node) bool {
	switch node := node.(type) {
	case *ast.CompositeLit:
		return isErrorType(node.Type)
	case *ast.CallExpr:
		return len(node.Args) == 1 && isErrorType(node.Args[0])
	case *ast.ValueSpec:
		return isErrorType(node.Type)
	}
	return false
}

func isErrorType(expr ast.Expr) bool {
	selector, ok := expr.(*ast.SelectorExpr)
	if !ok {
		return false
	}
	pkg, ok := selector.X.(*ast.Ident)
	return ok && pkg.Name == "api" && selector.Sel.Name == "Error"
}
