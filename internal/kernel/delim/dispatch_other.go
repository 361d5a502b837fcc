//go:build !amd64 || purego

package delim

func markBlocks([]uint32, string, byte) (found, done int) { return 0, 0 }
func countBlocks(string) (lines, quotes, done int)        { return 0, 0, 0 }
