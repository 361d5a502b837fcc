package httpapi_test

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"net/http"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/server/httpapi"
	"github.com/costar-db/costar/internal/server/query"
	"github.com/costar-db/costar/internal/server/query/querytest"
)

const groupsOfLogins, linkInLogins = "/v1/groups?relation=logins", "/v1/link?relation=logins&from=carol&to="

func TestGroupsAndLinksAreAnsweredAndCounted(t *testing.T) {
	s := newSite(t, httpapi.Config{})
	rows := s.get(groupsOfLogins + "&format=csv")
	assert.ElementsMatch(t, []string{"group,size,member", "alice,3,alice", "alice,3,bob", "alice,3,carol"}, strings.Fields(rows.ok()))
	assert.Equal(t, "1", rows.Header.Get(api.HeaderSeq))
	assert.Equal(t, "3", rows.Trailer.Get(api.TrailerRows))

	answers := map[string]string{
		groupsOfLogins + "&member=dave":                               `{"group":"dave","size":1,"member":"dave"}`,
		groupsOfLogins + "&member=nobody":                             ``,
		groupsOfLogins + "&limit=1":                                   `{"group":"alice","size":3,"member":"alice"}`,
		groupsOfLogins + "&max_degree=2&format=tsv":                   "group\tsize\tmember\nalice\t2\talice\nalice\t2\tbob",
		groupsOfLogins + "&min_size=1&top=5&per_group=1&format=csv":   "group,size,member\nalice,3,alice\ndave,1,dave",
		groupsOfLogins + "&min_size=1&skip_key=wifi&count=true":       `{"seq":1,"count":3}`,
		groupsOfLogins + "&min_size=1&max_size=2&count=true&limit=10": `{"seq":1,"count":1}`,
		linkInLogins + "bob":                                          `{"seq":1,"linked":true,"members":["carol","bob"],"keys":["wifi"]}`,
		linkInLogins + "carol":                                        `{"seq":1,"linked":true,"members":["carol"],"keys":[]}`,
		linkInLogins + "bob&min_shared=2":                             `{"seq":1,"linked":false}`,
		linkInLogins + "nobody":                                       `{"seq":1,"linked":false}`,
	}
	for path, want := range answers {
		assert.Equal(t, want, strings.TrimSpace(s.get(path).ok()), path)
	}
	s.AwaitSnapshots(t, 0)
	assert.Subset(t, strings.Split(s.Metrics(), "\n"), []string{
		fmt.Sprintf(`costar_queries_total{kind="query",outcome="done"} %d`, 1+len(answers)),
		`costar_rows_total{kind="query"} 9`,
	})
}

func TestGroupsAndLinksAreExplained(t *testing.T) {
	s := newSite(t, httpapi.Config{})
	for path, rows := range map[string]uint64{groupsOfLogins: 3, groupsOfLogins + "&min_shared=2": 2, linkInLogins + "bob": 2} {
		var plan api.Explanation
		require.NoError(t, json.Unmarshal([]byte(s.get(path+"&explain=true").ok()), &plan))
		assert.EqualValues(t, 14, plan.JoinSize.Int64(), path)
		assert.Nil(t, plan.Analysis, path)
		require.NoError(t, json.Unmarshal([]byte(s.get(path+"&explain=true&analyze=true").ok()), &plan))
		assert.Equal(t, rows, plan.Rows, path)
		assert.Positive(t, plan.Steps, path)
	}
}

func TestGroupsAndLinksAreRefusedAsQueriesAre(t *testing.T) {
	s := newSite(t, httpapi.Config{})
	paths := []string{groupsOfLogins, groupsOfLogins + "&count=true", groupsOfLogins + "&explain=true", linkInLogins + "bob"}
	for _, path := range paths {
		assert.Contains(t, s.get(path+"&k=3").refused(http.StatusBadRequest), "k: ")
		s.get(strings.Replace(path, "logins", "other", 1)).refused(http.StatusNotFound)
		s.get(path + "&snapshot=old").refused(http.StatusGone)
	}
	for range query.DefaultLimits().Queries {
		s.raw("GET " + groupsOfLogins + "&min_seq=2 HTTP/1.1\r\nHost: localhost\r\n\r\n")
	}
	s.awaitMetric(fmt.Sprintf(`costar_running_queries{kind="query"} %d`, query.DefaultLimits().Queries))
	for _, path := range paths {
		s.get(path).refused(http.StatusTooManyRequests)
	}
}

func (s *site) awaitMetric(line string) {
	s.t.Helper()
	require.Eventually(s.t, func() bool { return strings.Contains(s.Metrics(), line+"\n") }, querytest.Timeout, querytest.Timeout/10_000, line)
}

func TestASearchStopsWhenItsClientLeaves(t *testing.T) {
	// Only neighbours in the chain share enough keys. But the hubs make every pair a
	// candidate, so the search takes billions of units of work.
	const members, enough, hubs = 15_000, 12, 15
	var tuples []querytest.Pair
	random := rand.New(rand.NewPCG(1, 0))
	for member := range members {
		name := strconv.Itoa(member)
		for i := range enough + 1 {
			tuples = append(tuples, querytest.Pair{name, strconv.Itoa(member + i)})
		}
		for _, hub := range random.Perm(4 * hubs)[:hubs] {
			tuples = append(tuples, querytest.Pair{name, "hub" + strconv.Itoa(hub)})
		}
	}
	s := newSite(t, httpapi.Config{})
	s.Insert("chain", tuples...)
	for i, path := range []string{fmt.Sprintf("link?from=0&to=%d&", members-1), "groups?", "groups?member=0&count=true&"} {
		conn, _ := s.raw(fmt.Sprintf("GET /v1/%srelation=chain&min_shared=%d HTTP/1.1\r\nHost: localhost\r\n\r\n", path, enough))
		s.AwaitSnapshots(t, 1)
		require.NoError(t, conn.Close())
		s.awaitMetric(fmt.Sprintf(`costar_queries_total{kind="query",outcome="canceled"} %d`, i+1))
	}
}
