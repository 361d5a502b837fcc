package display

import (
	"io"

	"github.com/costar-db/costar/api"
)

// Link shows a path between two members, with a line for each pair along it.
func Link(w io.Writer, link api.Link) error {
	t := NewTable(w, Column{Title: "from"}, Column{Title: "key"}, Column{Title: "to"})
	for i, key := range link.Keys {
		t.Add(link.Members[i], key, link.Members[i+1])
	}
	if len(link.Keys) == 0 {
		t.Add(link.Members[0], "", link.Members[0])
	}
	return t.Flush()
}
