package rig

import (
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Absent stands for a value that was not measured.
const Absent = "–"

// Table prints lines as a Markdown table. The first line is the header.
func Table(out io.Writer, title string, lines [][]string, notes ...string) {
	fmt.Fprintf(out, "### %s\n\n", title)
	for i, line := range lines {
		fmt.Fprintf(out, "| %s |\n", strings.Join(line, " | "))
		if i == 0 {
			fmt.Fprintf(out, "|---|%s\n", strings.Repeat("--:|", len(line)-1))
		}
	}
	fmt.Fprintln(out)
	if len(notes) > 0 {
		fmt.Fprintf(out, "%s\n\n", strings.Join(notes, "\n"))
	}
}

// GeometricMean returns the geometric mean of values, which is the right way to average ratios.
func GeometricMean(values []float64) float64 {
	sum := 0.0
	for _, v := range values {
		sum += math.Log(v)
	}
	return math.Exp(sum / float64(len(values)))
}

// Count formats n with commas between groups of three digits.
func Count(n uint64) string {
	if n < 1000 {
		return strconv.FormatUint(n, 10)
	}
	return fmt.Sprintf("%s,%03d", Count(n/1000), n%1000)
}

// ThreeDigits formats v with about three significant digits, since timings are no more precise
// than that.
func ThreeDigits(v float64) string {
	switch {
	case v < 10:
		return fmt.Sprintf("%.2f", v)
	case v < 100:
		return fmt.Sprintf("%.1f", v)
	}
	return Count(uint64(math.Round(v)))
}

// Times formats a ratio.
func Times(ratio float64) string { return ThreeDigits(ratio) + "×" }

// Duration formats d in a unit that suits it.
func Duration(d time.Duration) string { return Nanoseconds(float64(d)) }

// Nanoseconds is like [Duration], but for a time that may be a fraction of a nanosecond.
func Nanoseconds(v float64) string {
	if v == 0 {
		return Absent
	}
	for _, unit := range []string{"ns", "µs", "ms"} {
		if v < 1000 {
			return ThreeDigits(v) + " " + unit
		}
		v /= 1000
	}
	return ThreeDigits(v) + " s"
}

// Median sorts values, and returns the middle one.
func Median[T time.Duration | float64](values []T) T {
	slices.Sort(values)
	return (values[(len(values)-1)/2] + values[len(values)/2]) / 2
}
