package display

import (
	"fmt"
	"io"
	"slices"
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

// maxListedSuspects is the maximum number of suspect keys that are listed one per line.
const maxListedSuspects = 3

// Suspects returns the lines that warn of keys which may link unrelated members, if there are any.
func Suspects(kinds []api.KindHubs) (lines []string) {
	var suspects []api.Hub
	for _, kind := range kinds {
		for _, hub := range kind.Hubs {
			if hub.Suspect != "" {
				suspects = append(suspects, hub)
			}
		}
	}
	if len(suspects) == 0 {
		return nil
	}
	if len(suspects) > maxListedSuspects {
		return []string{summarizeSuspects(suspects)}
	}
	why := map[api.Suspicion]string{api.Placeholder: "looks like a placeholder", api.Outlier: "is far larger than the rest"}
	var flags []string
	for _, hub := range suspects {
		lines = append(lines, fmt.Sprintf("warning: the key %s %s, and links %s.", hub.Key, why[hub.Suspect], Plural(hub.Degree, "member")))
		flags = append(flags, "--skip-key "+ShellWord(hub.Key))
	}
	return append(lines, "If those are strangers, ask with: "+strings.Join(flags, " "))
}

// summarizeSuspects returns one line about many keys. It suggests the --max-degree that
// leaves out every large one, and --skip-key for the placeholders that are too small for that.
func summarizeSuspects(suspects []api.Hub) string {
	const leastLarge = 10 // A lower limit would drop ordinary keys too.
	slices.SortStableFunc(suspects, func(a, b api.Hub) int { return b.Degree - a.Degree })
	large := 0
	for large < len(suspects) && suspects[large].Degree >= leastLarge {
		large++
	}
	var flags []string
	if large > 0 {
		// Only the largest keys were examined. An outlier has at least five times the members of any
		// ordinary key, so a limit of one fifth of its degree also leaves out the outliers that were
		// not listed.
		limit := suspects[large-1].Degree - 1
		if suspects[large-1].Suspect == api.Outlier {
			limit = suspects[large-1].Degree / 5
		}
		flags = append(flags, fmt.Sprintf("--max-degree %d", limit))
	}
	for _, hub := range suspects[large:] {
		flags = append(flags, "--skip-key "+ShellWord(hub.Key))
	}
	return fmt.Sprintf("warning: %s are far larger than the rest or look like placeholders, such as %s with %s. If they link strangers, ask with: %s",
		Plural(len(suspects), "key"), suspects[0].Key, Plural(suspects[0].Degree, "member"), strings.Join(flags, " "))
}

// ShellWord quotes text as one word for a shell. If the text has characters that are unsafe
// to print, it uses the $'…' escapes of bash and zsh.
func ShellWord(text string) string {
	if Escape(text) == text && !strings.ContainsFunc(text, func(r rune) bool { return r != ' ' && unicode.IsSpace(r) }) {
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
