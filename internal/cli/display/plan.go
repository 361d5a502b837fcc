package display

import (
	"fmt"
	"io"
	"math/big"
	"strconv"

	"github.com/costar-db/costar/api"
)

// Plan shows how a query would run, and the algorithms that the planner considered.
func Plan(w io.Writer, plan api.Explanation) error {
	t := NewTable(w, Column{}, Column{})
	t.Add("algorithm", string(plan.Algorithm))
	t.Add("reason", plan.Reason)
	t.Add("preparation", preparation(w, plan.Candidate))
	t.Add("delay_bound", bound(w, plan.DelayBound))
	if plan.Note != "" {
		t.Add("note", plan.Note)
	}
	t.Add("join_size", Number(w, plan.JoinSize))
	if a := plan.Analysis; a != nil {
		t.Add("rows", number(w, int(a.Rows)))
		t.Add("steps", number(w, int(a.Steps)))
		t.Add("max_delay", number(w, int(a.MaxDelay)))
	}
	t.Add("seq", strconv.FormatUint(plan.Seq, 10))
	if err := t.Flush(); err != nil || len(plan.Candidates) < 2 {
		return err
	}
	fmt.Fprintln(w)
	return candidates(w, plan.Candidates)
}

func candidates(w io.Writer, candidates []api.Candidate) error {
	t := NewTable(w, Column{Title: "candidate"}, Column{Title: "delay_bound", Number: true},
		Column{Title: "preparation"})
	for _, c := range candidates {
		t.Add(string(c.Algorithm), bound(w, c.DelayBound), preparation(w, c))
		if c.Note != "" {
			t.Add("", "", c.Note)
		}
	}
	return t.Flush()
}

// bound formats a delay bound, which is nil for an algorithm that has none.
func bound(w io.Writer, steps *big.Int) string {
	if steps == nil {
		return "none"
	}
	return Number(w, steps)
}

func preparation(w io.Writer, c api.Candidate) string {
	text := c.Preparation
	if c.Delay > 0 {
		text += fmt.Sprintf(" (threshold %d)", c.Delay)
	}
	if c.PreparedBytes > 0 {
		text += ", " + number(w, int(c.PreparedBytes)) + " bytes"
	}
	return text
}
