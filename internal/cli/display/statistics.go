package display

import (
	"fmt"
	"io"
	"math/big"
	"strconv"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/wire/routes"
)

// Relations shows a row of statistics for each relation.
func Relations(w io.Writer, all []api.Relation) error {
	columns := []Column{{Title: "relation"}}
	for _, title := range []string{"tuples", "members", "keys", "max_degree", "join_size"} {
		columns = append(columns, Column{Title: title, Number: true})
	}
	t := NewTable(w, columns...)
	for _, r := range all {
		t.Add(r.Name, number(w, r.Tuples), number(w, r.Members), number(w, r.Keys), number(w, r.MaxDegree), Number(w, r.JoinSize[routes.MinK]))
	}
	return t.Flush()
}

// Relation shows all statistics of one relation.
func Relation(w io.Writer, r api.Relation) error {
	t := NewTable(w, Column{}, Column{Number: true})
	t.Add("relation", r.Name)
	t.Add("seq", strconv.FormatUint(r.Seq, 10))
	t.Add("tuples", number(w, r.Tuples))
	t.Add("members", number(w, r.Members))
	t.Add("keys", number(w, r.Keys))
	t.Add("max_degree", number(w, r.MaxDegree))
	for k := routes.MinK; k <= routes.MaxK; k++ {
		t.Add(fmt.Sprintf("join_size k=%d", k), Number(w, r.JoinSize[k]))
	}
	if r.Records > 0 {
		t.Add("records", number(w, r.Records))
	}
	if r.TTL > 0 {
		t.Add("ttl", r.TTL.String())
		t.Add("expired", Number(w, new(big.Int).SetUint64(r.Expired)))
		t.Add("due_on_arrival", Number(w, new(big.Int).SetUint64(r.DueOnArrival)))
	}
	if r.Source != nil {
		t.Add("source", r.Source.Name)
		t.Add("position", r.Source.Position)
		if r.Source.EditedAt != 0 {
			t.Add("edited_at", strconv.FormatUint(r.Source.EditedAt, 10))
		}
	}
	return t.Flush()
}

// Number formats n with thousands separators if w is a terminal, and without them otherwise.
func Number(w io.Writer, n *big.Int) string {
	if IsTerminal(w) {
		return Grouped(n.String())
	}
	return n.String()
}

func number(w io.Writer, n int) string { return Number(w, big.NewInt(int64(n))) }
