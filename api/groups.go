package api

import "github.com/costar-db/costar/enum"

// GroupQuery returns the parts of the request that describe a search for groups.
func (r Request) GroupQuery() enum.GroupQuery {
	return enum.GroupQuery{Query: r.Query, MinSize: r.MinSize, MaxSize: r.MaxSize}
}

// LinkQuery returns the parts of the request that describe a search for a link.
func (r Request) LinkQuery() enum.LinkQuery {
	return enum.LinkQuery{Query: r.Query, From: r.From, To: r.To}
}

// A GroupRow is one member of a group.
type GroupRow struct {
	// Group is the group's smallest member in byte order.
	Group  string `json:"group"`
	Size   int    `json:"size"`
	Member string `json:"member"`
}

// A Link is a shortest chain between two members. Keys[i] is a key that Members[i] and
// Members[i+1] share. Both are empty unless Linked is true.
type Link struct {
	Seq     uint64   `json:"seq"`
	Linked  bool     `json:"linked"`
	Members []string `json:"members,omitzero"`
	Keys    []string `json:"keys,omitzero"`
}
