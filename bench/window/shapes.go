package main

import (
	"github.com/costar-db/costar/bench/internal/rig"
)

// A shape makes the i-th tuple of an endless stream.
type shape struct {
	name  string
	tuple func(i int) (member, key string)
}

var shapes = []shape{
	{"New members", func(i int) (string, string) {
		return rig.Numbered("u", uint64(i)), rig.Numbered("d", rig.Scramble(2*i)%(1<<22))
	}},
	{"Returning members", func(i int) (string, string) {
		return rig.Numbered("u", rig.Scramble(2*i+1)%300_000), rig.Numbered("d", rig.Scramble(2*i)%(1<<22))
	}},
}
