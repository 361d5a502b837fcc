package compat

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// listNames returns the commands, flags, variables and metrics of a binary.
func listNames(t *testing.T, costar program) []string {
	names := append(listCommand(t, costar), listMetrics(t, costar)...)
	slices.Sort(names)
	return slices.Compact(names)
}

// flagLine matches a flag's line in the help. It captures the short name, the long name,
// the placeholder of the value, and the description.
var (
	flagLine = regexp.MustCompile(`(?m)^  (?:(-\w), |    )(--[\w-]+)( \S+)?  (.*)$`)
	variable = regexp.MustCompile(`\$COSTAR_\w+`)
)

func listCommand(t *testing.T, costar program, path ...string) []string {
	output := func(args ...string) string {
		out, err := costar.command(args...).Output()
		require.NoError(t, err, args)
		return string(out)
	}
	command := strings.Join(append([]string{"costar"}, path...), " ")
	help := output(append(slices.Clone(path), "--help")...)
	names := []string{command}
	for _, match := range flagLine.FindAllStringSubmatch(help, -1) {
		value := ""
		if match[3] != "" {
			value = " VALUE"
		}
		for _, name := range []string{match[1], match[2], variable.FindString(match[4])} {
			if name != "" {
				names = append(names, command+" "+name+value)
			}
		}
	}
	if !strings.Contains(help, command+" [command]") {
		return names
	}
	for line := range strings.Lines(output(slices.Concat([]string{"__complete"}, path, []string{""})...)) {
		if name, _, described := strings.Cut(line, "\t"); described {
			names = append(names, listCommand(t, costar, append(slices.Clone(path), name)...)...)
		}
	}
	return names
}

// listMetrics returns each metric's type and each series, without buckets.
func listMetrics(t *testing.T, costar program) (names []string) {
	s := serve(t, costar, t.TempDir())
	s.ask(`nats costar.events.r {"op":"upsert"}`) // The series for a cause appears only after an event was rejected for it.
	s.ask(`POST /v1/relations/r/events {"op":"insert","x":"a","y":"k"}`)
	s.ask(`GET /v1/query?relation=r`)
	for line := range strings.Lines(s.ask("GET /metrics")) {
		switch words := strings.Fields(line); {
		case strings.HasPrefix(line, "# TYPE costar_"):
			names = append(names, fmt.Sprintf("metric %s is a %s", words[2], words[3]))
		case strings.HasPrefix(line, "costar_") && !strings.Contains(line, "_bucket{"):
			names = append(names, "metric "+words[0])
		}
	}
	return names
}
