package main

import "strconv"

// A shape makes the i-th tuple of an endless stream.
type shape struct {
	name  string
	tuple func(i int) (member, key string)
}

var shapes = []shape{
	{"New members", func(i int) (string, string) { return text("u", uint64(i)), text("d", scramble(2*i)%(1<<22)) }},
	{"Returning members", func(i int) (string, string) {
		return text("u", scramble(2*i+1)%300_000), text("d", scramble(2*i)%(1<<22))
	}},
}

func text(prefix string, n uint64) string {
	var room [24]byte
	return string(strconv.AppendUint(append(room[:0], prefix...), n, 10))
}

func scramble(i int) uint64 {
	n := uint64(i) * 0x9e37_79b9_7f4a_7c15
	n = (n ^ n>>31) * 0xbf58_476d_1ce4_e5b9
	return n ^ n>>29
}
