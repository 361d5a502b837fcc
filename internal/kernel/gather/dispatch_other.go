//go:build !amd64 || purego

package gather

var hasConflict = false

func distinct(*[vector]uint32, []uint32, uint32, uint32) int { panic("gather: no vector code") }
