package console_test

import (
	"fmt"
	"math/big"
	"os/exec"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/nats-io/nats.go"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/api"
)

const (
	markup = `<img src=x onerror=alert(1)>`
	quoted = `it's "$(x)" & 12345678901234567890`
)

// link gives each member the key.
func (s *site) link(relation, key string, members ...string) {
	s.t.Helper()
	var events []api.Event
	for _, member := range members {
		events = append(events, api.Event{Op: api.OpInsert, X: member, Y: key})
	}
	_, err := s.client.Apply(s.t.Context(), relation, events...)
	require.NoError(s.t, err)
}

func numbered(prefix string, n int) []string {
	values := make([]string, n)
	for i := range values {
		values[i] = fmt.Sprint(prefix, i)
	}
	return values
}

func TestATourShowsValuesAsTextAndLogsNoError(t *testing.T) {
	s := newSite(t, "")
	noMarkup := func() { s.awaitTrue(`document.querySelector("main img") === null`) }

	s.open("")
	s.awaitText("#view", "No relations yet")
	s.link("logins", markup, "ann", "bob", markup)
	s.link("logins", quoted, "ann", "bob")
	s.awaitText("#title", "logins")
	s.awaitText(".tiles", "Tuples5Members3Keys2Largest degree3Join size, k = 213")
	s.awaitRows("Top hubs", markup+"||3|69.2%", quoted+"||2|30.8%")
	s.awaitText(".histogram", "2 keys with 2 to 3 members")
	noMarkup()

	s.press("Query", kb.Enter)
	s.awaitRows("Rows", "ann|bob", markup+"|ann", markup+"|bob")
	s.awaitText("#view", "The full join has")
	s.press("Shared keys", " ")
	s.press("Min shared keys", "2"+kb.Enter)
	s.awaitRows("Rows", "ann|bob|"+markup+quoted)
	noMarkup()
	s.do(chromedp.Reload())
	s.awaitRows("Rows", "ann|bob|"+markup+quoted)

	s.press("Neighbours", kb.Enter)
	s.awaitText("#view", "Who shares a key")
	s.press("Member", "ann"+kb.Enter)
	s.awaitRows("Neighbours", "bob|2|1.000|"+markup+quoted, markup+"|1|0.500|"+markup)
	s.awaitText(".graph", markup+" shares 1 key")
	s.press(markup, kb.Enter)
	s.awaitRows("Neighbours", "ann|1|0.500|"+markup, "bob|1|0.500|"+markup)
	noMarkup()

	s.press("Live feed", kb.Enter)
	s.awaitText("#feed-status", "At sequence 3")
	s.link("logins", "tablet", markup, "cy")
	s.awaitRows("Changes", "4|appeared|"+markup+" and cy")
	_, err := s.client.Delete(t.Context(), "logins", "cy", "tablet")
	require.NoError(t, err)
	s.awaitRows("Changes", "5|disappeared|"+markup+" and cy", "4|appeared|"+markup+" and cy")
	s.awaitText("#feed-status", "1 appeared · 1 disappeared")
	noMarkup()

	s.press("Rejected", kb.Enter)
	s.awaitText("#view", "Nothing has been rejected")
	nc, err := nats.Connect(s.daemon.NATSURL())
	require.NoError(t, err)
	defer nc.Close()
	require.NoError(t, nc.Publish("costar.events.logins", []byte(markup)))
	s.awaitText("[aria-label='Rejected events'] tbody", markup)
	noMarkup()

	assert.Empty(t, s.complaints())
}

func TestAHugeAnswerIsExactAndFitsANarrowWindow(t *testing.T) {
	const members = 2003
	s := newSite(t, "")
	long := strings.Repeat("wide", 200)
	s.link("crowd", long, append(numbered("m", members-1), long)...)
	s.do(chromedp.EmulateViewport(360, 740))
	fits := func() { s.awaitTrue("document.documentElement.scrollWidth <= innerWidth") }
	awaitDigits := func(selector string) {
		want := new(big.Int).Exp(big.NewInt(members), big.NewInt(8), nil).String()
		await(s, fmt.Sprintf(`document.querySelector(%q).textContent.replaceAll(",", "")`, selector),
			func(t assert.TestingT, got string) { assert.Contains(t, got, want) })
	}

	s.open("#overview")
	awaitDigits(".sizes")
	s.awaitText(".advice", "100.0% of the join")
	fits()

	s.open("#query?relation=crowd&k=8")
	s.awaitText("#query-status", "First 1,000 rows")
	s.awaitTrue(`document.querySelectorAll("#rows tbody tr").length === 1000`)
	s.awaitText("#view", "The full join has")
	s.press("Count", kb.Enter)
	awaitDigits("#query-count")
	fits()

	s.open("#neighbours?relation=crowd&member=" + long)
	s.awaitTrue(`document.querySelectorAll(".graph a").length === 20`)
	fits()

	s.open("#feed")
	s.awaitText("#feed-status", "At sequence 2")
	s.link("crowd", long, "newcomer")
	s.awaitText("#feed-status", "2,003 appeared")
	fits()

	assert.Empty(t, s.complaints())
}

func TestTheDownloadAndTheCurlLineGiveTheWholeAnswer(t *testing.T) {
	for _, token := range []string{"", "open-sesame"} {
		t.Run("token="+token, func(t *testing.T) {
			s := newSite(t, token)
			s.link("logins", "laptop", append(numbered("m", 1500), quoted)...)
			s.open("#query")
			if token != "" {
				s.press("Token", token+kb.Enter)
			}
			s.awaitText("#query-status", "First 1,000 rows")
			s.press("Member", quoted)
			s.press("Download", kb.Enter)
			saved := strings.Split(s.awaitDownload("logins.csv"), "\n")
			require.Len(t, saved, 1+1500+1, "a header, the rows and an end")

			line, err := chromedp.Run(s.tab, chromedp.TextContent(chromedp.CSS(".command code")))
			require.NoError(t, err)
			assert.NotContains(t, line, "sesame")
			for _, tool := range []string{"sh", "curl"} {
				if _, err := exec.LookPath(tool); err != nil {
					t.Skip("the curl line cannot be run without", tool)
				}
			}
			shell := exec.CommandContext(t.Context(), "sh", "-c", line)
			shell.Env = append(shell.Environ(), "COSTAR_TOKEN="+token, "no_proxy=*")
			fetched, err := shell.Output()
			require.NoError(t, err)
			assert.ElementsMatch(t, saved, strings.Split(string(fetched), "\n"))
		})
	}
}

func TestFailuresSayWhatToDo(t *testing.T) {
	s := newSite(t, "open-sesame")
	s.link("logins", "laptop", "ann", "bob")

	s.open("#query?relation=logins&combinations=true&top=3")
	s.press("Token", "guess"+kb.Enter)
	s.awaitText(".problem", "not this daemon's token")
	s.press("Token", strings.Repeat(kb.Backspace, len("guess"))+"write-open-sesame"+kb.Enter)
	s.awaitText(".problem", "may only send events")
	s.press("Token", strings.Repeat(kb.Backspace, len("write-open-sesame"))+"read-open-sesame"+kb.Enter)
	s.awaitText(".problem", "has no meaning with combinations")
	s.awaitText(".problem p", "leave one of them out")

	s.open("#neighbours?member=nobody")
	s.awaitText("#view", "No neighbours")
	s.open("#overview?relation=a';reboot;'")
	s.awaitText("#view", "no relation of this name")
	s.awaitTrue(`!document.querySelector("#view").textContent.includes("reboot")`)

	s.open("#feed")
	s.awaitText("#feed-status", "At sequence 2")
	complaints := s.complaints()
	assert.NotEmpty(t, complaints, "the browser logs each refusal")
	for _, complaint := range complaints {
		assert.Regexp(t, "status of 40[013]", complaint)
	}
	require.NoError(t, s.daemon.Close())
	s.awaitText("#feed-status", "Stopped")
	s.awaitText("#trouble", "The daemon does not answer")
	s.awaitText("#status", "Offline")
}
