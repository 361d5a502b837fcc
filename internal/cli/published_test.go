package cli

import (
	"encoding/json"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/testkit/realdata"
)

// askPublishedFile returns the output of a query for the combinations in a real file.
func askPublishedFile(t *testing.T, name, flags string) string {
	path := realdata.Open(t, "files/"+name).Name()
	cmd := exec.Command("costar", append([]string{"query", "--combinations", "--file", path}, strings.Fields(flags)...)...)
	cmd.Env = append(os.Environ(), quickExit)
	out, err := cmd.Output()
	require.NoError(t, err)
	return strings.TrimSpace(string(out))
}

func TestCoordinatedRetweetsMatchAPlainSweep(t *testing.T) {
	for flags, want := range map[string]string{"10s": "1092", "10s --min-shared 2": "2", "60s": "6206", "60s --min-shared 2": "32"} {
		got := askPublishedFile(t, "retweets.csv.gz", "--x account_id --y object_id --at timestamp_share --count --within "+flags)
		require.Equal(t, want, got, flags)
	}
}

func TestGroceryScoresMatchPlainCounting(t *testing.T) {
	ask := func(flags string) string { return askPublishedFile(t, "groceries.csv", "--layout baskets "+flags) }
	best := func(flags string) (row api.Change) {
		require.NoError(t, json.Unmarshal([]byte(ask("--best 1 --json "+flags)), &row))
		return row
	}
	require.Equal(t, "9636", ask("--count"))
	require.Equal(t, "61", ask("--count --min-shared 197"))

	staples := best("--with shared,sizes,lift,newman,adamic_adar")
	require.Equal(t, []string{"other vegetables", "whole milk"}, []string{staples.X1, staples.X2})
	require.Equal(t, []int{736, 1903, 2513}, []int{staples.Shared, staples.Size1, staples.Size2})
	require.InDeltaSlice(t, []float64{1.513634, 122.575511, 370.246307}, []float64{staples.Lift, staples.Newman, staples.AdamicAdar}, 1e-6)

	sauces := best("--by lift --min-shared 10 --with lift")
	require.Equal(t, []string{"mayonnaise", "mustard"}, []string{sauces.X1, sauces.X2})
	require.InDelta(t, 12.96516, sauces.Lift, 1e-5)
}
