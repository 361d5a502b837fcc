package console_test

import (
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/assert"

	"github.com/costar-db/costar/api"
)

// awaitDrawn waits until the drawing has the given numbers of members and keys, none outside it.
func (s *site) awaitDrawn(members, keys int) {
	s.t.Helper()
	await(s, `["a", ".key"].map(kind => [...document.querySelectorAll(".ring " + kind)].filter(node => {
		const box = node.getBoundingClientRect(), frame = node.closest(".ring").getBoundingClientRect();
		return box.left >= frame.left && box.right <= frame.right && box.top >= frame.top && box.bottom <= frame.bottom;
	}).length)`, func(t assert.TestingT, got []int) { assert.Equal(t, []int{members, keys}, got) })
}

func TestGroupsAreListedDrawnAndTakenApart(t *testing.T) {
	s := newSite(t, "")
	wifi := api.Key("network", "wifi")
	s.link("logins", api.Key("device", "laptop"), "ann", "bob")
	s.link("logins", api.Key(markup, markup), "bob", markup, "cy")
	s.link("logins", "tablet", "dee", "eve")
	s.link("logins", wifi, append(numbered("m", 300), "ann", "dee")...)

	s.open("#groups")
	s.awaitRows("Largest groups", markup+"||306")
	s.awaitText("#view", "Drawn in part: 40 of 306 members")
	s.awaitText("[aria-label='Holding keys'] tbody tr", "network wifi302")
	s.press("Leave out", kb.Enter)
	s.awaitRows("Largest groups", markup+"||4", "dee||2")
	s.awaitDrawn(4, 2)
	s.awaitText(".legend", "device")
	s.awaitTrue(`new Set([...document.querySelectorAll(".ring .marker")].map(m => getComputedStyle(m).fill)).size === 2`)

	s.press("Member", "cy")
	s.press("Chain to", "ann"+kb.Enter)
	s.awaitText(".chain", "cy"+markup+" "+markup+"bobdevice laptopann")
	s.awaitTrue(`document.querySelectorAll(".ring line.on-chain").length === 4 && document.querySelector("main img") === null`)
	s.do(chromedp.EmulateViewport(360, 740))
	s.awaitDrawn(4, 2)
	s.awaitTrue("document.documentElement.scrollWidth <= innerWidth")

	s.open("#groups?max_degree=3&member=cy&to=eve")
	s.awaitText("#view", "Not linked")
	s.awaitTrue(`document.querySelector("[type=range]").focus(), true`)
	s.do(chromedp.KeyEvent(kb.ArrowLeft))
	s.awaitRows("Largest groups", "ann||2", "dee||2")
	s.awaitDrawn(1, 0)
	s.awaitTrue(`location.hash.includes("max_degree=2")`)

	s.open("#groups?kind=device")
	s.awaitRows("Largest groups", "ann||2")
	s.open("#groups?max_degree=3&min_jaccard=0.6")
	s.awaitRows("Largest groups", markup+"||2", "dee||2")
	s.open("#query?combinations=true&kind=device,network&member=bob&with=cosine,overlap")
	s.awaitRows("Rows", "bob|ann|0.707|1.000")
	s.press("Min Jaccard", "0.51"+kb.Enter)
	s.awaitText("#rows", "No rows")

	for _, hub := range numbered("hub", 30) {
		s.link("crowded", hub, numbered(hub+"-", 60)...)
	}
	s.link("crowded", "office", numbered("m", 50)...)
	s.open("#groups?relation=crowded&member=m1")
	s.awaitRows("Holding keys", "office||50|Leave out")

	s.open("#groups?relation=logins&member=" + strings.Repeat("nobody", 100))
	s.awaitText("#view", "No such member")
	s.awaitTrue("document.documentElement.scrollWidth <= innerWidth")
	assert.Empty(t, s.complaints())
}
