// Package scrub checks the files of a NATS server's streams before that server starts.
//
// Left to itself, the server answers one bad record by cutting off the rest of
// its block. After a clean stop it reads blocks without checking them, and a
// wrong sequence number then has it fill the memory. Scrubbing takes out just
// the bad records, which leaves gaps that the server handles and reports.
//
// The layout of a block is the server's own affair. The tests hold this package
// to the version that costar embeds.
package scrub

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"
)

// Damage is a stretch of a block that was not as the server wrote it.
type Damage struct {
	Block         string // the file
	Offset, Bytes int
	// Mended says that only a length was wrong, and the record is whole again.
	Mended bool
	// Kept is the file that now has the bytes, if they were taken out and there was room.
	Kept string
}

// Stream scrubs the stream in the folder dir, which need not exist. What it
// takes out goes to the folder keep.
func Stream(dir, keep string) ([]Damage, error) {
	name, blocks := filepath.Base(dir), filepath.Join(dir, "msgs")
	files, err := os.ReadDir(blocks)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	var all []Damage
	var buf bytes.Buffer
	for _, file := range files {
		number, ok := strings.CutSuffix(file.Name(), ".blk")
		if !ok {
			continue
		}
		path := filepath.Join(blocks, file.Name())
		if err := read(&buf, path); err != nil {
			return all, err
		}
		block := buf.Bytes()
		found := newChecker(name, number).check(block)
		if len(found) == 0 {
			continue
		}
		for i := range found {
			d := &found[i]
			if d.Block = path; !d.Mended {
				d.Kept = setAside(keep, name, block, *d)
			}
		}
		if err := rewrite(path, block, found); err != nil {
			return all, fmt.Errorf("repair %s: %w", path, err)
		}
		all = append(all, found...)
	}
	return all, nil
}

func read(buf *bytes.Buffer, path string) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	defer f.Close()
	buf.Reset()
	_, err = buf.ReadFrom(f)
	return err
}

// setAside may fail: a full disk leaves half a record, and must not also stop the next start.
func setAside(keep, stream string, block []byte, d Damage) (path string) {
	path = filepath.Join(keep, fmt.Sprintf("%d-%s-%s-%d", time.Now().Unix(), stream, filepath.Base(d.Block), d.Offset))
	if os.MkdirAll(keep, 0o700) != nil || os.WriteFile(path, block[d.Offset:][:d.Bytes], 0o600) != nil {
		return ""
	}
	return path
}

// rewrite replaces a block by its sound records. Without its index, the server counts them anew.
func rewrite(path string, block []byte, found []Damage) error {
	if err := os.Remove(filepath.Join(filepath.Dir(path), "index.db")); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if first := found[0]; !first.Mended && first.Offset+first.Bytes == len(block) {
		return os.Truncate(path, int64(first.Offset)) // That takes no room.
	}
	var sound []byte
	from := 0
	for _, d := range found {
		if !d.Mended {
			sound, from = append(sound, block[from:d.Offset]...), d.Offset+d.Bytes
		}
	}
	f, err := os.OpenFile(path+".scrubbed", os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	_, err = f.Write(append(sound, block[from:]...))
	if err := errors.Join(err, f.Sync(), f.Close()); err != nil {
		return errors.Join(err, os.Remove(f.Name()))
	}
	return os.Rename(f.Name(), path)
}
