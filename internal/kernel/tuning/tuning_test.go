package tuning

import (
	"go/ast"
	"go/parser"
	"go/token"
	"testing"

	"github.com/stretchr/testify/require"
)

func currentValues() (values []int) {
	for _, threshold := range thresholds {
		values = append(values, *threshold)
	}
	return values
}

func TestRandomizeReachesBothSidesOfEachThresholdAndRestoresIt(t *testing.T) {
	defaults := currentValues()
	lowered, kept := map[int]bool{}, map[int]bool{}
	for seed := range uint64(50) {
		restore := Randomize(seed)
		for i, value := range currentValues() {
			switch value {
			case 0:
				lowered[i] = true
			case defaults[i]:
				kept[i] = true
			}
		}
		restore()
		require.Equal(t, defaults, currentValues())
	}
	require.Len(t, lowered, len(thresholds))
	require.Len(t, kept, len(thresholds))
}

func TestEveryThresholdIsListed(t *testing.T) {
	file, err := parser.ParseFile(token.NewFileSet(), "tuning.go", nil, parser.SkipObjectResolution)
	require.NoError(t, err)
	declared := 0
	ast.Inspect(file, func(node ast.Node) bool {
		if spec, ok := node.(*ast.ValueSpec); ok && spec.Names[0].IsExported() {
			declared += len(spec.Names)
		}
		return true
	})
	require.Len(t, thresholds, declared, "add the new variable to thresholds")
}
