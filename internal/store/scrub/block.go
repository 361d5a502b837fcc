package scrub

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"
)

// blockFile is one file of a stream's messages.
type blockFile struct {
	path string
	// The stream's name and the block's number determine the hash key for the records' checksums.
	stream, number string
}

// read replaces the contents of buf with those of the file.
func (b blockFile) read(buf *bytes.Buffer) error {
	f, err := os.Open(b.path)
	if err != nil {
		return err
	}
	defer f.Close()
	buf.Reset()
	_, err = buf.ReadFrom(f)
	return err
}

func (b blockFile) check(data []byte) []Damage { return newChecker(b.stream, b.number).check(data) }

// repair saves the block's damaged bytes in saveDir, and rewrites the block without them.
func (b blockFile) repair(saveDir string) ([]Damage, error) {
	data, err := os.ReadFile(b.path)
	if err != nil {
		return nil, err
	}
	found := b.check(data)
	if len(found) == 0 {
		return nil, nil
	}
	for i := range found {
		d := &found[i]
		d.Block = b.path
		if d.Repaired {
			continue
		}
		removed := data[d.Offset:][:d.Bytes]
		d.SavedAs, err = b.save(saveDir, d.Offset, removed)
		// A full disk leaves a partial record at the end of a block. There is no space
		// for a copy then, and that must not prevent the next start.
		partialWrite := d.Offset+d.Bytes == len(data) && isOneRecordOrLess(removed)
		if err != nil && !partialWrite {
			return nil, fmt.Errorf("save a copy of the damaged bytes: %w", err)
		}
	}
	return found, b.rewrite(data, found)
}

// save writes damaged bytes to a new file in dir, and returns its path.
func (b blockFile) save(dir string, offset int, data []byte) (string, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return "", err
	}
	path := filepath.Join(dir, fmt.Sprintf("%d-%s-%s.blk-%d", time.Now().Unix(), b.stream, b.number, offset))
	if err := writeAndSync(path, data); err != nil {
		return "", err
	}
	return path, nil
}

// rewrite replaces the block with its valid and repaired records.
func (b blockFile) rewrite(data []byte, found []Damage) error {
	// Without its index, the server rebuilds the stream's state from the blocks.
	index := filepath.Join(filepath.Dir(b.path), "index.db")
	if err := os.Remove(index); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if first := found[0]; !first.Repaired && first.Offset+first.Bytes == len(data) {
		return os.Truncate(b.path, int64(first.Offset)) // Truncating works on a full disk too.
	}
	var valid []byte
	from := 0
	for _, d := range found {
		if !d.Repaired {
			valid = append(valid, data[from:d.Offset]...)
			from = d.Offset + d.Bytes
		}
	}
	valid = append(valid, data[from:]...)
	temporary := b.path + ".scrubbed"
	if err := writeAndSync(temporary, valid); err != nil {
		return err
	}
	return os.Rename(temporary, b.path)
}

// writeAndSync writes a file durably. If it fails, it leaves no partial file.
func writeAndSync(path string, data []byte) error {
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	_, err = f.Write(data)
	if err := errors.Join(err, f.Sync(), f.Close()); err != nil {
		return errors.Join(err, os.Remove(path))
	}
	return nil
}
