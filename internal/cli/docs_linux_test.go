package cli

import (
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var (
	consoleBlock = regexp.MustCompile("(?ms)^```console\n(.*?)^```$")
	// prompt matches a command, with its here-document if it has one.
	prompt = regexp.MustCompile(`(?m)^\$ (.*<<'END'\n(?s:.*?)^END\n|.*\n)`)
)

// TestPagesShowWhatTheirCommandsPrint runs all console blocks of a page in
// one shell on a terminal, and compares each command's output with the page's.
func TestPagesShowWhatTheirCommandsPrint(t *testing.T) {
	for _, page := range []string{"README.md", "docs/cli.md", "docs/groups.md", "docs/recipes.md"} {
		t.Run(page, func(t *testing.T) {
			t.Parallel()
			text, err := os.ReadFile("../../" + page)
			require.NoError(t, err)
			var commands, printed []string
			for _, block := range consoleBlock.FindAllStringSubmatch(string(text), -1) {
				for _, match := range prompt.FindAllStringSubmatch(block[1], -1) {
					commands = append(commands, match[1])
				}
				printed = append(printed, prompt.Split(block[1], -1)[1:]...)
			}
			require.NotEmpty(t, commands)

			const mark = "-- next --"
			shown := strings.Split(inTerminal(t, strings.Join(commands, "echo '"+mark+"'\n")+"true\n"), mark+"\n")
			require.Len(t, shown, len(commands))
			for i, command := range commands {
				if strings.HasPrefix(command, "costar query") || strings.HasPrefix(command, "costar groups") {
					assert.Equal(t, anyOrder(printed[i]), anyOrder(shown[i]), command)
				} else {
					assert.Equal(t, anySeq(printed[i]), anySeq(shown[i]), command)
				}
			}
		})
	}
}

// anyOrder normalizes a table, so that a comparison ignores the order of its rows and the
// padding that depends on that order.
func anyOrder(table string) []string {
	lines := strings.Split(table, "\n")
	for i, line := range lines {
		lines[i] = strings.Join(strings.Fields(line), " ")
	}
	slices.Sort(lines)
	return lines
}

// anySeq hides the sequence number that a load prints, which is higher if a slow machine
// splits a batch.
func anySeq(text string) string {
	return regexp.MustCompile(`at seq \d+, skipped`).ReplaceAllString(text, "at seq N, skipped")
}
