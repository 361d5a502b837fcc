// Package scrub checks the files of a NATS server's streams before the server
// starts, and removes damaged records from them.
//
// The server stores a stream as numbered block files, each of which is a series of
// records. It handles damage badly. If it finds a bad record, it discards the rest
// of the block. After a clean shutdown it does not check the blocks at all, and a
// damaged sequence number can then make it run out of memory. The scrub removes only
// the bad records. That leaves gaps in the sequence, which the server handles and reports.
//
// The scrub works in two passes, so that it cannot harm a store that it does not
// understand. The first pass only reads. If it finds a stream that is encrypted, or
// in which it recognizes nothing, the scrub fails and no file is changed. The second
// pass copies the damaged bytes to another folder, and then rewrites their blocks.
//
// The layout of a block is internal to the server. The tests check this package
// against the version of the server that costar embeds.
package scrub

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"

	"golang.org/x/sync/errgroup"
)

// Damage is a range of bytes in a block that differs from what the server wrote.
type Damage struct {
	Block         string // the path of the block's file
	Offset, Bytes int
	// Repaired is true if only a length field was wrong, so that the record could be restored.
	Repaired bool
	// SavedAs is the file that holds a copy of the removed bytes, if there is one.
	SavedAs string
}

// The scrub refuses a stream with one of these errors.
var (
	ErrEncrypted    = errors.New("its files are encrypted")
	ErrUnrecognized = errors.New("none of its records has a valid checksum")
)

// Streams scrubs every stream in the folder dir, which need not exist. The bytes
// that it removes are saved in the folder saveDir. It returns the damage that it has
// dealt with, even if it fails later.
func Streams(dir, saveDir string) ([]Damage, error) {
	streams, err := readDirIfExists(dir)
	if err != nil {
		return nil, err
	}
	damagedBlocks := make([][]blockFile, len(streams))
	var examining errgroup.Group
	examining.SetLimit(runtime.GOMAXPROCS(0))
	for i, stream := range streams {
		// The server gives a leading dot to the folder of a stream that it is deleting.
		if !stream.IsDir() || strings.HasPrefix(stream.Name(), ".") {
			continue
		}
		examining.Go(func() (err error) {
			path := filepath.Join(dir, stream.Name())
			damagedBlocks[i], err = findDamagedBlocks(path)
			if err != nil {
				return fmt.Errorf("the stream in %s: %w", path, err)
			}
			return nil
		})
	}
	if err := examining.Wait(); err != nil {
		return nil, err
	}

	var all []Damage
	for _, block := range slices.Concat(damagedBlocks...) {
		found, err := block.repair(saveDir)
		if err != nil {
			return all, fmt.Errorf("repair %s: %w", block.path, err)
		}
		all = append(all, found...)
	}
	return all, nil
}

// findDamagedBlocks reads the stream in the folder dir, and changes nothing.
func findDamagedBlocks(dir string) ([]blockFile, error) {
	files, err := readDirIfExists(filepath.Join(dir, "msgs"))
	if err != nil {
		return nil, err
	}
	if isEncrypted(dir, files) {
		return nil, ErrEncrypted
	}
	var damaged []blockFile
	var sawValidRecord, sawUnknownBlock bool
	var buf bytes.Buffer
	for _, file := range files {
		number, isBlock := strings.CutSuffix(file.Name(), ".blk")
		if !isBlock {
			continue
		}
		block := blockFile{path: filepath.Join(dir, "msgs", file.Name()), stream: filepath.Base(dir), number: number}
		if err := block.read(&buf); err != nil {
			return nil, err
		}
		data := buf.Bytes()
		found := block.check(data)
		if len(found) > 0 {
			damaged = append(damaged, block)
		}
		switch {
		case len(found) == 1 && found[0].Bytes == len(data) && !found[0].Repaired:
			sawUnknownBlock = sawUnknownBlock || !isOneRecordOrLess(data)
		case len(data) > 0:
			sawValidRecord = true
		}
	}
	// Damage rarely hits every record of a stream. It is more likely that the stream
	// has another layout, or that its folder was renamed, which changes the checksums' key.
	if sawUnknownBlock && !sawValidRecord {
		return nil, ErrUnrecognized
	}
	return damaged, nil
}

// isEncrypted reports whether the stream in dir, or one of its blocks, has an encryption key.
func isEncrypted(dir string, blockFiles []fs.DirEntry) bool {
	_, err := os.Stat(filepath.Join(dir, "meta.key"))
	return err == nil || slices.ContainsFunc(blockFiles, func(f fs.DirEntry) bool { return strings.HasSuffix(f.Name(), ".key") })
}

func readDirIfExists(dir string) ([]fs.DirEntry, error) {
	entries, err := os.ReadDir(dir)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	return entries, err
}
