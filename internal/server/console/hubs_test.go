package console_test

import (
	"testing"

	"github.com/chromedp/chromedp/kb"
)

func TestTheOverviewNamesWhatLinksStrangers(t *testing.T) {
	s := newSite(t, "")
	s.link("people", `["email","none@example.org"]`, "ann", "cy", "di")
	s.link("people", `["email","kit@example.org"]`, "ann", "bob")
	s.link("people", `["phone","it's `+markup+`"]`, numbered("m", 12)...)
	s.link("people", `["phone","555"]`, "bob", "ann")
	s.link("people", "\t", "bob", "di")

	s.open("")
	s.awaitText(".suspects", "email none@example.org looks like a placeholder, and links 3 members")
	s.awaitText(".suspects code", `--skip-key $'\x09' --skip-key '["email","none@example.org"]' --skip-key '["phone","it'\''s `+markup+`"]'`)
	s.awaitRows("Hubs by kind", "\t|2|2.4%|placeholder", "email none@example.org|3|5.5%|placeholder", "email kit@example.org|2|2.4%|",
		"phone it's "+markup+"|12|87.3%|outlier", "phone 555|2|2.4%|")
	s.awaitTrue(`document.querySelector("main img") === null`)
	s.press("Query without them", kb.Enter)
	s.awaitRows("Rows", "ann|bob")
}
