package hints

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/spf13/pflag"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/internal/source/mapping"
	"github.com/costar-db/costar/internal/source/table"
)

// hintsFor returns the hints about some files, without the guesses. A file's lines
// are separated by "\n" and its cells by tabs.
func hintsFor(t *testing.T, flags string, files ...string) (texts []string) {
	t.Helper()
	options := table.Options{OneOfSeveral: len(files) > 1}
	set := pflag.NewFlagSet("", pflag.ContinueOnError)
	options.AddFlags(set)
	options.AddFileFlags(set)
	require.NoError(t, set.Parse(strings.Fields(flags)))
	var samples []*mapping.Sample
	for i, content := range files {
		r, err := table.Open(strings.NewReader(content), fmt.Sprintf("f%d.tsv", i), options)
		require.NoError(t, err)
		samples = append(samples, r.Sample())
		require.NoError(t, r.Close())
	}
	for _, h := range Find(samples, true) {
		if !h.OnlyIfNoPair {
			texts = append(texts, h.Text)
		}
	}
	return texts
}

// column makes a file with the given values in a column. The last two rows share a
// value, as some rows of a real file always do.
func column(name string, values ...string) string {
	content := "id\t" + name + "\n"
	for i, value := range append(values, values[len(values)-1]) {
		content += fmt.Sprintf("r%d\t%s\n", i, value)
	}
	return content
}

func TestHintsNameTheFlagThatHelps(t *testing.T) {
	const plain = "--x id --y v"
	for _, c := range []struct {
		want, flags string
		files       []string
	}{
		{"--split 'v=;'", plain, []string{column("v", "Ito K; Roy M", "Roy M; Sen A", "Wu L")}},
		{"--split 'v=|'", plain, []string{column("v", "red|green", "green")}},
		{"--split 'v= ::: '", plain, []string{column("v", "k@x.org ::: l@x.org", "m@x.org")}},
		{"--split v=,", plain, []string{column("v", "Ito K, Roy M.", "Roy M, Ito K.", "Wu L.")}},
		{"--y 'v[]'", plain, []string{column("v", "['u', 'w']", "['u']")}},
		{"--split 'v=;'", plain + " --clean v=digits", []string{column("v", "555-0101;555-0199", "555-0102")}},
		{"full stop. To make them one, pass --clean v=trim", "--x v --y id --split v=,", []string{column("v", "Ito K, Roy M.", "Roy M, Ito K.")}},
		{"--clean v=trim", plain, []string{column("v", "4 Elm  Row", "4 Elm Row")}},
		{"--clean v=lower", plain, []string{column("v", "Rome", "ROME")}},
		{"--clean v=email", plain, []string{column("v", "k.it+shop@gmail.com", "kit@gmail.com")}},
		{"--clean v=ip", plain, []string{column("v", "10.0.0.7:443", "10.0.0.7")}},
		{"--clean v=number", plain, []string{"id\tv\na\t77\n", "id\tv\nb\t78.0\n"}},
		{"--clean v=digits", plain, []string{column("v", "555-0101", "(555) 0101")}},
		{"--clean 'v=phone:US'", plain, []string{column("v", "312-555-0101", "(312) 555-0101")}},
		{"--clean 'tel=phone:GB'", "--x id --y tel", []string{column("tel", "020 7946 0001", "+44 20 7946 0002")}},
		{"--clean 'v=phone:US' instead of digits", plain + " --clean v=digits", []string{column("v", "312-555-0101", "312-555-0102", "+1")}},
		{"may have rounded", plain, []string{column("v", "4000123412341230", "4000567856785670")}},
		{"--key v gives no value;", "--x id --key id --key v", []string{column("v", "")}},
		{"pass --key 'v[].n'", "--x id --key id --key v.n", []string{`{"id":1,"v":[{"n":1}]}` + "\n" + `{"id":2,"v":{"m":2}}`}},
		{"--layout edges", "--x FromNode --y ToNode", []string{"FromNode\tToNode\n1\t2\n2\t3\n4\t3\n"}},
		{"--layout edges", "--x boss --y report", []string{"boss\treport\nida\tjon\njon\tkit\nkit\tida\nlou\tida\n"}},
		{`--let 'who=_file+":"+id' --x who`, plain, []string{"id\tv\n1\tp\n2\tq\n", "id\tv\n1\tq\n2\tr\n"}},
		{"--key phone=work --key phone=cell", "--x id --key work --key cell", []string{"id\twork\tcell\na\t3125550101\t\nb\t\t3125550101\n"}},
	} {
		if got := hintsFor(t, c.flags, c.files...); assert.Len(t, got, 1, c.want) {
			assert.Contains(t, got[0], c.want)
		}
	}
}

func TestFilesThatAreInOrderGetNoHint(t *testing.T) {
	const plain = "--x id --y v"
	for _, c := range []struct {
		flags string
		files []string
	}{
		{plain, []string{column("v", "Doe, Jane", "Doe, John", "Roe, Jane")}},
		{plain, []string{column("v", "Lyon, France", "Nice, France", "France")}},
		{plain, []string{column("v", "Mozilla/5.0 (X11; Linux)", "Mozilla/5.0 (X11; Linux; rv:1)", "curl/8")}},
		{plain, []string{column("v", "Tom &amp; Jerry", "Tom &amp; Co", "Tom")}},
		{plain, []string{column("v", "eu|1", "eu|2", "us|2")}},
		{plain, []string{column("v", "1,5", "5,1", "2,5")}},
		{plain, []string{column("v", "aB3", "Ab3", "C", "C++", "C#")}},
		{plain, []string{column("v", "{6F9619FF}", "{7A}")}},
		{plain, []string{column("v", "1/12/2025", "11/2/2025")}},
		{plain, []string{column("v", "10.1.11.100", "10.11.1.100")}},
		{plain, []string{column("v", "4.0", "4.5", "3")}},
		{plain, []string{column("v", "4000123412341230", "4000567856785671")}},
		{plain, []string{`{"id":"a","v":["k"]}` + "\n" + `{"id":"b","v":["k"]}`}},
		{"--x id --y phone", []string{column("phone", "312-555-0101", "312-555-0102")}},
		{"--x id --y phone --clean phone=digits", []string{column("phone", "312-555-0101", "(312) 555-0101")}},
		{"--x id --y phone --clean phone=phone:US", []string{column("phone", "312-555-0101", "(312) 555-0101", "+1 312 555 0101", "+1")}},
		{plain + " --split v=;", []string{column("v", "a;b", "b")}},
		{"--x user --y item", []string{"user\titem\n1\t2\n2\t1\n3\t1\n"}},
		{"--x src --y dst --layout edges", []string{"src\tdst\n1\t2\n2\t3\n"}},
		{"--x id --key first --key last", []string{"id\tfirst\tlast\na\tJames\tLee\nb\tLee\tJames\n"}},
		{"--x id --key born --key joined", []string{"id\tborn\tjoined\na\t2001-02-03\t\nb\t\t2001-02-03\n"}},
		// The cases are the same customers in two exports, and two tables about different
		// things.
		{plain, []string{"id\tv\n1\tp\n2\tq\n", "id\tv\n1\tp\n2\tr\n"}},
		{"--x id --key mail --key card", []string{"id\tmail\n1\tp\n2\tq\n", "id\tcard\n1\tr\n2\ts\n"}},
	} {
		assert.Empty(t, hintsFor(t, c.flags, c.files...), "%q", c.files)
	}
}

// The first rows of a long file seldom hold two spellings of one value.
func TestHintsNeedNoTwinsInALongFile(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var content strings.Builder
	content.WriteString("source\ttarget\tphone\tmobile\n")
	for i := range 3000 {
		notation := []string{"312-%03d-%04d", "(773) %03d-%04d"}[i%2]
		fmt.Fprintf(&content, "%d\t%d\t"+notation+"\t6465%06d\n", random.IntN(1e9), random.IntN(1e9), 200+i%700, i, i)
	}
	assert.Contains(t, strings.Join(hintsFor(t, "--x source --y target", content.String()), "\n"), "--layout edges")
	got := strings.Join(hintsFor(t, "--x source --key phone --key mobile", content.String()), "\n")
	assert.Contains(t, got, "--clean 'phone=phone:US'")
	assert.Contains(t, got, "--key phone=phone --key phone=mobile")
}
