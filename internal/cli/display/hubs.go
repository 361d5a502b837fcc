package display

import (
	"fmt"
	"io"
	"strings"
	"unicode"

	"github.com/costar-db/costar/api"
)

var hubColumns = []Column{{Title: "key"}, {Title: "degree", Number: true}, {Title: "share", Number: true}}

func hubCells(w io.Writer, hub api.Hub) []string {
	return []string{hub.Key, number(w, hub.Degree), fmt.Sprintf("%.1f%%", 100*hub.Share)}
}

// Hubs writes a table of keys.
func Hubs(w io.Writer, hubs []api.Hub) error {
	t := NewTable(w, hubColumns...)
	for _, hub := range hubs {
		t.Add(hubCells(w, hub)...)
	}
	return t.Flush()
}

// Kinds writes a table of each kind's keys.
func Kinds(w io.Writer, kinds []api.KindHubs) error {
	t := NewTable(w, append([]Column{{Title: "kind"}}, hubColumns...)...)
	for _, kind := range kinds {
		for _, hub := range kind.Hubs {
			t.Add(append([]string{kind.Kind}, hubCells(w, hub)...)...)
		}
	}
	return t.Flush()
}

// Suspects returns the lines that warn of keys which may link strangers, if there are any.
func Suspects(kinds []api.KindHubs) (lines []string) {
	why := map[api.Suspicion]string{api.Placeholder: "looks like a placeholder", api.Outlier: "is far larger than the rest"}
	var flags []string
	for _, kind := range kinds {
		for _, hub := range kind.Hubs {
			if hub.Suspect != "" {
				lines = append(lines, fmt.Sprintf("warning: the key %s %s, and links %s.", hub.Key, why[hub.Suspect], Plural(hub.Degree, "member")))
				flags = append(flags, "--skip-key "+ShellWord(hub.Key))
			}
		}
	}
	if flags == nil {
		return nil
	}
	return append(lines, "If those are strangers, ask with: "+strings.Join(flags, " "))
}

// ShellWord quotes text so that a shell passes it on as it is. What a terminal must
// not be shown is spelt in the escapes of bash and zsh.
func ShellWord(text string) string {
	if Harmless(text) == text && !strings.ContainsFunc(text, func(r rune) bool { return r != ' ' && unicode.IsSpace(r) }) {
		return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'"
	}
	word := []byte("$'")
	for _, c := range []byte(text) {
		if ' ' <= c && c <= '~' && c != '\'' && c != '\\' && c != '!' {
			word = append(word, c)
		} else {
			word = fmt.Appendf(word, `\x%02x`, c)
		}
	}
	return string(word) + "'"
}
