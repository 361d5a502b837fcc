package expression

import (
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var row = map[string]string{
	"name": "Émile Roux", "stars": "4.5", "n": "10", "word": "ten", "none": "", "ok": "true", "Order Date": "31/12/2025",
	"long": "9007199254740993", "user.id": "7", "mail": "e@example.org", "date": "2025-06-01", "json": `{"age":30,"tags":["a","b"]}`,
	"big": strings.Repeat("x", 100_000),
}

func cellsOf(t *testing.T, e *Expression) (cells []string) {
	for _, input := range e.Inputs() {
		require.Contains(t, row, input)
		cells = append(cells, row[input])
	}
	return cells
}

func TestConditions(t *testing.T) {
	for source, want := range map[string]bool{
		`ok == "true"`: true, `none == nil`: true, `name != nil`: true, `none == ""`: true, `none != ""`: false, `none != "x"`: true,
		`stars >= 4`: true, `4 > stars`: false, `n > 9`: true, `n > "9"`: false, `n == 10.0`: true, `n > -1`: true, `-n < 0`: true,
		`word > 1`: false, `word <= 1`: false, `word != 1`: false, `none != 1`: false, `none < "z"`: false, `not (word > 1)`: true,
		`long == 9007199254740993`: true, `long == 9007199254740992`: false,
		`1 < n < 20`: true, `1 < len(name) < 5`: false, `1 < len(lower(word) + "x") < 5`: true,
		`n in [5, 10]`: true, `word in ["ten", "six"]`: true, `none in ["a"]`: false, `n not in [10]`: false,
		`n in 1..1000000000`: true, `word in 1..3`: false, `"org" in split(mail, ".")`: true,
		`n * stars == 45`: true, `n % 3 == 1`: true, `(none ?? 0) < 1`: true, `(n ?? 0) > 9`: true,
		`hasPrefix(none, "a")`: false, `!hasPrefix(none, "a") && ok == "true"`: true, `none contains "a"`: false, `mail matches "^e@"`: true,
		`user.id == 7`: true, `user?.id == 7`: true, `$env["Order Date"] endsWith "2025"`: true,
		`any(split(mail, "."), # == "org")`: true, `any(split(none, "."), # == "org")`: false, `fromJSON(json).age > 18`: true,
		`time($env["Order Date"], "%d/%m/%Y") > date`: true, `time($env["Order Date"], "%d/%m/%Y").Month() == 12`: true,
		`date(date) < date("2025-01-01")`: false, `let n = n + 1; n == 11`: true,
	} {
		e, err := CompileCondition(source)
		require.NoError(t, err, source)
		got, err := new(Evaluator).Holds(e, cellsOf(t, e))
		assert.NoError(t, err, source)
		assert.Equal(t, want, got, source)
	}
}

func TestValues(t *testing.T) {
	for source, want := range map[string]string{
		`name[:1]`: "É", `name[-4:]`: "Roux", `name[0]`: "É", `name[99]`: "", `name[3:1]`: "", `name[:n]`: "Émile Roux",
		`none ?? "-"`: "-", `word + ":" + n`: "ten:10", `n + n`: "1010", `n + 1`: "11", `word + ":" + len(word)`: "ten:3",
		`none[:1]`: "", `none + "x"`: "", `word + none`: "", `lower(none)`: "", `replace(word, "t", none)`: "", `len(none)`: "",
		`join([word, none], "-")`: "", `join([word, n], "-")`: "ten-10", `lower(none) ?? "absent"`: "absent",
		`"<" + upper(word + "-" + n) + ">" + ("[" + n)`: "<TEN-10>[10", `"a" + ((none + "b") ?? "c") + "d"`: "acd",
		`n / 4`: "2.5", `n / 0`: "", `n % 0`: "", `word * 2`: "", `n > 5`: "true", `n > 5 ? "big" : nil`: "big",
		`split(mail, "@")[1]`: "example.org", `split(word, "@")[1]`: "", `split(mail, "@")`: `["e","example.org"]`, `{a: n}`: `{"a":"10"}`,
		`capture(mail, "@(.*)")`: "example.org", `capture(mail, "[a-z]{3,}")`: "example", `capture(mail, "(x@)|(e@)")`: "e@",
		`capture(mail, "z")`: "", `upper(capture(none, "."))`: "", `uniq(split("a,b,a", ","))`: `["a","b"]`,
		`time($env["Order Date"], "%d/%m/%Y")`: "2025-12-31T00:00:00Z", `time(word, "%Y")`: "", `time(none, "%Y").Year()`: "",
		`time(date, "%d/%m/%Y") ?? time(date, "%Y-%m-%d")`: "2025-06-01T00:00:00Z", `name | lower() | trim()`: "émile roux",
	} {
		e, err := Compile(source)
		require.NoError(t, err, source)
		got, err := new(Evaluator).Evaluate(e, cellsOf(t, e))
		assert.NoError(t, err, source)
		assert.Equal(t, want, got.Text, source)
	}
}

func TestMistakesAreFoundWithTheirPosition(t *testing.T) {
	for source, want := range map[string]string{
		`ok = "true"`:            `position 4: .*compare with ==`,
		`n > 1 AND n < 5`:        `position 7: .*lower case`,
		`none is null`:           `position 6: .*== nil`,
		`Order Date == "x"`:      `position 7: .*\$env\["Order Date"\]`,
		`n > `:                   `position \d: unexpected token EOF`,
		`ok`:                     `position 1: a cell is text`,
		`n > 1 && lower(ok)`:     `position 10: a condition must be true or false`,
		`n + 1`:                  `position 3: a condition must be true or false`,
		`ok == true`:             `position 7: .*"true" in quotes`,
		`shout(word) == "A"`:     `position 1: there is no function shout`,
		`lower(word, n) == "a"`:  `position 1: too many arguments`,
		`date(date) < now()`:     `position 14: now is not available`,
		`capture(n, "(") == "a"`: `position 12: .*missing closing \)`,
		`capture(n, n) == "a"`:   `position 1: capture takes`,
		`time(n, "%!") != nil`:   `position 9: `,
		`n matches word`:         `position 11: .*in quotes`,
		`n matches "["`:          `position 3: .*missing closing \]`,
		`$env[word] == "a"`:      `position 1: \$env must be followed`,
		`"a" in word`:            `position 5: in needs a list`,
		` `:                      `empty`,
	} {
		_, err := CompileCondition(source)
		if assert.Error(t, err, source) {
			assert.Regexp(t, want, err.Error(), source)
		}
	}
}

func TestTheFastPathForNumbersAgreesWithStrconv(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 20_000 {
		digits := strconv.FormatUint(random.Uint64N(1e14)>>random.IntN(40), 10)
		point := random.IntN(len(digits) + 1)
		text := digits[:point] + "." + digits[point:]
		want, err := strconv.ParseFloat(text, 64)
		got, ok := parseNumber(text)
		require.True(t, err == nil && ok && got.float == want, text)
	}
	for _, text := range []string{"", ".", "1.2.3", "NaN", "Inf", "0x10", "1_000", "1,5", "-"} {
		_, ok := parseNumber(text)
		assert.False(t, ok, text)
	}
}

func TestWorkIsLimited(t *testing.T) {
	for _, source := range []string{
		`repeat(big, 100)`,
		`len(1..100000000)`,
		`let l = 1..1000; count(l, all(l, all(l, true)))`,
		`map(1..10000, upper(big))`,
		`reduce(1..100, #acc + #acc, word)`,
		`reduce(1..100, [#acc, #acc], word)`,
		`uniq(1..500000)`,
	} {
		e, err := Compile(source)
		require.NoError(t, err, source)
		_, err = new(Evaluator).Evaluate(e, cellsOf(t, e))
		assert.ErrorContains(t, err, errTooMuchWork.Error(), source)
	}
}

func TestFailureNamesItsPositionOnOneLine(t *testing.T) {
	e, err := Compile(`1 + int(word)`)
	require.NoError(t, err)
	_, err = new(Evaluator).Evaluate(e, []string{"a\nb"})
	assert.EqualError(t, err, `at position 5: invalid operation: int(a\nb)`)
}
