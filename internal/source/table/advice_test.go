package table

import (
	"regexp"
	"strings"
	"testing"

	"github.com/spf13/pflag"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// withAdvisedFlags returns o with the flags that match the pattern in an error.
func withAdvisedFlags(t *testing.T, o Options, err error, pattern string) Options {
	require.Error(t, err)
	advice := regexp.MustCompile(pattern).FindString(err.Error())
	require.NotEmpty(t, advice, err.Error())
	var advised Options
	flags := pflag.NewFlagSet("", pflag.ContinueOnError)
	advised.AddFlags(flags)
	advised.AddFileFlags(flags)
	require.NoError(t, flags.Parse(strings.Fields(advice)))
	if advised.X == "" {
		advised.Options = o.Options
	}
	return advised
}

func TestAdviceOnStrayQuotesReadsTheFile(t *testing.T) {
	for content, want := range map[string][]tuple{
		"\"band\",song\n\"The \"Fox\"\",\"a, b\"\n\"On \"Go\", again\",c\n\"5\" disc\",\"\"\"\n": {{`The "Fox"`, "a, b"}, {`On "Go", again`, "c"}, {`5" disc`, `"`}},
		"band\tsong\tnote\n\"Big\" Al\tx\t\"y\"\n":                                               {{`"Big" Al`, "x"}},
	} {
		o := xy("band", "song")
		got := read(t, content, withAdvisedFlags(t, o, read(t, content, o).err, `--escape none|--no-quotes`))
		require.NoError(t, got.err)
		assert.Equal(t, want, got.tuples)
	}
}

func TestAdviceOnAShortHeaderReadsTheFile(t *testing.T) {
	for _, content := range []string{
		"# export\nsong,band,year\nx,Fox,,1999\ny,Owl,live,2001\n",
		"\"song\",\"band\"\n\"1\",\"x\",\"Fox\"\n\"2\",\"y\",\"Owl\"\n",
	} {
		o := xy("band", "song")
		err := read(t, content, o).err
		assert.NotContains(t, err.Error(), "--skip-bad-rows")
		got := read(t, content, withAdvisedFlags(t, o, err, `--skip-lines[^(]*`))
		require.NoError(t, got.err)
		assert.Equal(t, []tuple{{"Fox", "x"}, {"Owl", "y"}}, got.tuples)
	}
}

func TestRowsThatMostlyStartWithAHashAreData(t *testing.T) {
	got := read(t, "order,item\n#71,tea\n#72,jam\nW73,tea\n", xy("order", "item"))
	assert.Len(t, got.tuples, 3)
	assert.NotContains(t, got.messages, "--comment")
}

func TestTaggedExportsAreRefusedByName(t *testing.T) {
	for content, want := range map[string]string{
		"\ufeffFN Some export\r\nVR 1.0\r\nPT J\r\nAU Haddad, R\r\nER\r\n": "Web of Science export",
		"PT J\nAU Haddad, R\n   Ito, M\nTI Rivers\nER\n":                   "tab-delimited",
		"TY  - JOUR\nAU  - Haddad, R\nER  - \n":                            "RIS",
		"PMID- 77\nOWN - NLM\nAU  - Haddad R\n":                            "PubMed",
		"@article{haddad,\n  author = {Haddad, R},\n}\n":                   "BibTeX",
	} {
		assert.ErrorContains(t, read(t, content, Options{}).err, want)
	}
	assert.Equal(t, []tuple{{"Haddad, R", "W:7"}}, read(t, "PT\tAU\tUT\nJ\tHaddad, R\tW:7\n", xy("AU", "UT")).tuples)
}

func TestIDsThatPassedThroughAFloatGetAWarning(t *testing.T) {
	for _, content := range []string{"user,card\nkim,4.000123412341234e+18\n", `{"user":"kim","card":4.000123412341234e+18}`} {
		assert.Contains(t, read(t, content, xy("user", "card")).messages, "may have rounded long ids")
	}
}

func TestAValueThatAStepRejectsIsListedEvenIfTheRowHasOtherKeys(t *testing.T) {
	got := read(t, "user,card,city\nkim,17 kg,Oslo\nlou,n/a,Oslo\n", flags(t, "--x user --key card --key city --clean card=number"))
	assert.Len(t, got.tuples, 2)
	assert.Contains(t, got.messages, `the cleaning step number could not read a value such as "17 kg" (line 2)`)
}
