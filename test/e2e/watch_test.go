package e2e

import (
	"encoding/json"
	"iter"
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/api"
)

// A model is a relation as plain tuples of a member and a key.
type model map[[2]string]bool

func (m model) apply(e event) {
	if e.Op == "insert" {
		m[[2]string{e.X, e.Y[0]}] = true
		return
	}
	maps.DeleteFunc(m, func(tuple [2]string, _ bool) bool {
		return (e.X == "" || e.X == tuple[0]) && (e.Y == nil || e.Y[0] == tuple[1])
	})
}

// pairs answers a request by nested loops. The result has the same form as that of deployment.rows.
func (m model) pairs(req api.Request) (rows []string) {
	degrees, shared := map[string]int{}, map[[2]string]int{}
	for tuple := range m {
		degrees[tuple[1]]++
	}
	for a := range m {
		ignored := slices.Contains(req.SkipKeys, a[1]) || req.MaxDegree > 0 && degrees[a[1]] > req.MaxDegree
		for b := range m {
			if a[1] == b[1] && !ignored {
				shared[[2]string{a[0], b[0]}]++
			}
		}
	}
	for pair, keys := range shared {
		x1, x2 := pair[0], pair[1]
		switch {
		case keys < req.MinShared, req.Member != "" && x1 != req.Member:
		case req.Combinations && (x1 == x2 || req.Member == "" && x1 > x2):
		default:
			rows = append(rows, x1+","+x2)
		}
	}
	slices.Sort(rows)
	return rows
}

func randomEvent(random *rand.Rand) event {
	x, y := "m"+strconv.Itoa(random.IntN(12)), []string{"k" + strconv.Itoa(random.IntN(8))}
	switch percent := random.IntN(100); {
	case percent < 55:
		return event{"insert", x, y}
	case percent < 94:
		return event{"delete", x, y}
	case percent < 97:
		return event{Op: "delete_member", X: x}
	}
	return event{Op: "delete_key", Y: y}
}

func TestAWatchAppliedToItsInitialRowsIsTheAnswerAtEveryStep(t *testing.T) {
	d := deploy(t)
	for i, params := range []string{
		"", "combinations", "member=m3", "member=m3 combinations", "max_degree=4", "skip_key=k0 skip_key=k5",
		"min_shared=2", "combinations max_degree=5 min_shared=2 skip_key=k1",
	} {
		t.Run(params, func(t *testing.T) {
			relation, random := "r"+strconv.Itoa(i), rand.New(rand.NewPCG(uint64(i), 0))
			req := d.request(t, relation, params)
			tuples, answers := model{}, map[uint64][]string{}
			change := func(events int) {
				var message []event
				for range events {
					message = append(message, randomEvent(random))
					tuples.apply(message[len(message)-1])
				}
				payload, err := json.Marshal(message)
				require.NoError(t, err)
				d.publish(t, relation, string(payload))
				answers[d.seq] = tuples.pairs(req)
			}
			change(60)

			req.Initial, req.MinSeq = true, d.seq
			next, stop := iter.Pull2(d.Watch(t.Context(), req))
			defer stop()
			rows, changes := map[string]bool{}, 0
			for range 25 {
				for seq := uint64(0); seq < d.seq; {
					c, err, _ := next()
					require.NoError(t, err)
					if c.Op == "" {
						seq = c.Seq
						require.Contains(t, answers, seq)
						require.Equal(t, answers[seq], slices.Sorted(maps.Keys(rows)), "at seq %d", seq)
						continue
					}
					row := c.X1 + "," + c.X2
					require.Equal(t, c.Op == api.OpDelete, rows[row], "%s %s", c.Op, row)
					if c.Op == api.OpDelete {
						delete(rows, row)
					} else {
						rows[row] = true
					}
					changes++
				}
				// Several messages in a row let the watch take steps of any size.
				for range 1 + random.IntN(4) {
					change(1 + random.IntN(5))
				}
			}
			require.Greater(t, changes, 20)
		})
	}
}
