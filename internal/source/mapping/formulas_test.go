package mapping

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var people = Source{Columns: Names{"id", "name", "mail", "state", "extra"}, Width: 5, File: "staff.2025.csv.gz"}

// mapAll returns the tuples of some rows as "member key", and their batch.
func mapAll(t *testing.T, o Options, source Source, rows ...[]string) (tuples []string, out *Batch) {
	t.Helper()
	plan, err := o.Bind(source)
	require.NoError(t, err)
	m, out := plan.NewMapper(), new(Batch)
	for i, cells := range rows {
		require.NoError(t, m.Map(&Record{Line: i + 2, Number: i + 1, Cells: cells}, out))
	}
	for i, member := range out.Members {
		tuples = append(tuples, member+" "+out.Keys[i])
	}
	return tuples, out
}

func TestExpressionsAndComputedColumns(t *testing.T) {
	type texts = []string
	rows := []texts{{"7", "Ida", "I@X.org", "on", `{"age":41}`}, {"8", "Jon", "j@x.org", "NA", ""}, {"nine", "Kit", "", "off", "a;b"}}
	for _, c := range []struct {
		options Options
		want    texts
	}{
		{Options{X: "id", Y: texts{"name"}, Wheres: texts{`state != "off"`, `id > 7`}}, texts{"8 Jon"}},
		{Options{X: "id", Y: texts{"name"}, Wheres: texts{`state == nil`}, Nulls: texts{"NA"}}, texts{"8 Jon"}},
		{Options{X: "id", Y: texts{"name"}, Wheres: texts{`name == "Ida" && true`}, Lets: texts{`unused=int(name)`}}, texts{"7 Ida"}},
		{Options{X: "id", Y: texts{"mail"}, Lets: texts{`mail=lower(mail)`, `mail=mail[:3]`}}, texts{"7 i@x", "8 j@x"}},
		{Options{X: "n", Y: texts{"name"}, Lets: texts{`n=int(id)*2`}, Wheres: texts{`id != "nine"`}}, texts{"14 Ida", "16 Jon"}},
		{Options{X: "who", Y: texts{"_file"}, Lets: texts{`who=_file+":"+_row`}, Wheres: texts{`_row >= 3`}}, texts{"staff.2025:3 staff.2025"}},
		{Options{X: "_row", Y: texts{"part[]"}, Lets: texts{`part=split(extra, ";")`}, Wheres: texts{`id == "nine"`}}, texts{"3 a", "3 b"}},
		{Options{X: "id", Y: texts{"big"}, Lets: texts{`big=extra.age > 40`}, Cleans: texts{"big=lower"}}, texts{"7 true", "8 false", "nine false"}},
		{Options{X: "id", Y: texts{"name"}, Layout: Edges, Wheres: texts{`id == 7`}}, texts{`7 ["7","Ida"]`, `Ida ["7","Ida"]`}},
		{Options{X: "name", Y: texts{"name"}, Layout: Edges, Wheres: texts{`id == 7`}}, texts{`Ida ["Ida","Ida"]`}},
		{Options{X: "id", Y: texts{"extra"}, Layout: Edges, Splits: texts{"extra=;"}, Wheres: texts{`_row == 3`}},
			texts{`nine ["a","nine"]`, `a ["a","nine"]`, `nine ["b","nine"]`, `b ["b","nine"]`}},
	} {
		got, _ := mapAll(t, c.options, people, rows...)
		assert.Equal(t, c.want, got, c.options.String())
	}
}

func TestAPlanReadsOnlyTheColumnsThatItNeeds(t *testing.T) {
	o := Options{X: "_row", Y: []string{"b"}, Lets: []string{"a=lower(mail)", "b=a[:1]", "unused=name"}, Wheres: []string{`state == "on"`}}
	plan, err := o.Bind(people)
	require.NoError(t, err)
	assert.Equal(t, []int{2, 3}, plan.Columns())
	assert.True(t, plan.UsesRowNumbers())
	assert.Equal(t, []string{"mail", "name", "state"}, o.ColumnPaths(nil))
}

func TestARealColumnWinsOverThoseOfTheFile(t *testing.T) {
	source := Source{Columns: Names{"_row", "day"}, File: "f.csv", Constants: []Constant{{"day", "monday"}, {"shop", "north"}}}
	got, _ := mapAll(t, Options{X: "_row", Y: []string{"day", "shop"}}, source, []string{"r", "friday"})
	assert.Equal(t, []string{`r ["friday","north"]`}, got)
}

func TestARecordThatStopsMatchingIsRemoved(t *testing.T) {
	o := Options{ID: []string{"key"}, X: "name", Y: []string{"mail"}, Lets: []string{`key="p"+id`}, Wheres: []string{`state == "on"`}}
	_, out := mapAll(t, o, people, []string{"1", "Ida", "m", "on"}, []string{"2", "Jon", "m", "on"}, []string{"1", "Ida", "m", "off"})
	assert.Equal(t, 1, out.Notes.Filtered)
	assert.Zero(t, out.Notes.Skipped)
	var latest Latest
	var members []string
	latest.Apply(out)
	latest.Drain(func(some, _ []string) { members = append(members, some...) })
	assert.Equal(t, []string{"Jon"}, members)
}

func TestOneOfSeveralFilesMayLackAKey(t *testing.T) {
	o := Options{X: "id", Keys: []string{"full=name,born", "mail", "phone"}, Cleans: []string{"name=lower", "phone=digits"}}
	_, err := o.Bind(people)
	assert.ErrorContains(t, err, `no column "born"`)

	several := people
	several.OneOfSeveral = true
	got, _ := mapAll(t, o, several, []string{"1", "Ida", "m"})
	assert.Equal(t, []string{`1 ["mail","m"]`}, got)
}

func TestMistakesInExpressionsNameTheirFlag(t *testing.T) {
	for want, o := range map[string]Options{
		`--where: at position 11: there is no column "stat"`:  {Wheres: []string{`id > 1 && stat == "on"`}},
		`--let a: at position 1: there is no column "b"`:      {Lets: []string{"a=b", "b=id"}},
		`--let is "lower(name)", want NAME=EXPRESSION`:        {Lets: []string{"lower(name)"}},
		`--let is "state == \"on\"", want NAME=EXPRESSION`:    {Lets: []string{`state == "on"`}},
		`--where: at position 1: there is no column "_row"; `: {Wheres: []string{"_row > 1"}},
	} {
		o.X, o.Y = "id", []string{"name"}
		_, err := o.Bind(Source{Columns: people.Columns})
		assert.ErrorContains(t, err, want)
	}
}

func TestFileStem(t *testing.T) {
	for name, want := range map[string]string{
		"crm.csv": "crm", "crm.CSV.GZ": "crm", "crm": "crm", "sales.eu.jsonl.zst": "sales.eu", "part-0.snappy.parquet": "part-0", ".csv": ".csv", "log.1": "log.1",
	} {
		assert.Equal(t, want, FileStem(name))
	}
}
