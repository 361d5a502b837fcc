package natsapi_test

import (
	"net/http"
	"strconv"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/costar-db/costar/internal/server/query/querytest"
)

func TestGroupsAndLinksAreThoseOfTheRoutes(t *testing.T) {
	n, _ := withDaemon(t)
	const groups, link = "costar.api.groups", "costar.api.link"
	assert.JSONEq(t, `{"seq":2,"columns":["group","size","member"],"rows":[["alice",2,"alice"],["alice",2,"bob"]]}`,
		n.ok(groups, `{"relation":"logins","skip_key":["wifi"]}`))
	assert.JSONEq(t, `{"seq":2,"count":2}`, n.ok(groups, `{"relation":"logins","min_size":1,"count":true}`))
	assert.JSONEq(t, `{"seq":2,"linked":true,"members":["alice","bob"],"keys":["laptop"]}`, n.ok(link, `{"relation":"logins","from":"alice","to":"bob"}`))
	assert.JSONEq(t, `{"seq":2,"linked":false}`, n.ok(link, `{"relation":"logins","from":"alice","to":"dave"}`))
	assert.Contains(t, n.ok(groups, `{"relation":"logins","explain":true}`), `"algorithm":"union-find"`)
	assert.Contains(t, n.ok(link, `{"relation":"logins","from":"alice","to":"bob","explain":true}`), `"algorithm":"two-way-walk"`)
	assert.Contains(t, n.refused(http.StatusBadRequest, groups, `{"relation":"logins","format":"csv"}`), "format")
	assert.Contains(t, n.refused(http.StatusBadRequest, link, `{"relation":"logins","from":"alice"}`), "to: ")
	n.refused(http.StatusNotFound, groups, `{"relation":"other"}`)
}

func TestAGroupCanSpanPages(t *testing.T) {
	n, b := withDaemon(t)
	var tuples []querytest.Pair
	var want, got []string
	for i := range 500 {
		tuples, want = append(tuples, querytest.Pair{strconv.Itoa(i), "key"}), append(want, `["0",500,"`+strconv.Itoa(i)+`"]`)
	}
	b.Insert("crowd", tuples...)
	pages := 0
	for subject, request := "costar.api.groups", `{"relation":"crowd"}`; subject != ""; pages++ {
		page := n.page(subject, request)
		for _, row := range page.Rows {
			got = append(got, string(row))
		}
		subject, request = page.Next, ""
	}
	assert.Greater(t, pages, 2)
	assert.ElementsMatch(t, want, got)
}
