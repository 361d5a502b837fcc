package cli

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/costar-db/costar/internal/cli/usage"
	"github.com/costar-db/costar/internal/source/mapping"
	"github.com/costar-db/costar/internal/source/table"
)

// standardInput is the path that stands for standard input.
const standardInput = "-"

// findFiles returns the files that the arguments name, without duplicates. It fails if a
// file is missing, so that the user finds out before any file is read.
func (in *inputFlags) findFiles(arguments []string) (files []table.DataFile, err error) {
	seen, byBaseName := map[string]bool{}, map[string]string{}
	for _, argument := range arguments {
		found, err := expand(argument)
		if err != nil {
			return nil, err
		}
		for _, file := range found {
			if seen[filepath.Clean(file.Path)] {
				continue
			}
			seen[filepath.Clean(file.Path)] = true
			name := filepath.Base(file.Path)
			if other, taken := byBaseName[name]; taken && in.options.Layout == mapping.Baskets {
				return nil, usage.Errorf("%s and %s have the same name, so their baskets would have the same keys; rename one", other, file.Path)
			}
			byBaseName[name] = file.Path
			files = append(files, file)
		}
	}
	return files, nil
}

// expand returns the files of one argument, which is a file, a directory or a pattern. It
// expands patterns itself because Windows shells do not.
func expand(argument string) (files []table.DataFile, err error) {
	paths := []string{argument}
	if _, err := os.Stat(argument); err != nil && argument != standardInput {
		paths, _ = filepath.Glob(argument)
		if len(paths) == 0 {
			return nil, &fs.PathError{Op: "open", Path: argument, Err: errors.Unwrap(err)}
		}
	}
	for _, path := range paths {
		if info, err := os.Stat(path); err != nil || !info.IsDir() || path == standardInput {
			files = append(files, table.DataFile{Path: path})
			continue
		}
		below, err := table.ListDirectory(path)
		if err != nil {
			return nil, err
		}
		files = append(files, below...)
	}
	return files, nil
}

// exists reports whether an argument is a path that exists or a pattern that matches.
func exists(argument string) bool {
	if _, err := os.Stat(argument); err == nil {
		return true
	}
	matches, _ := filepath.Glob(argument)
	return len(matches) > 0
}

// isRegularFile reports whether a path is a file that can be read twice.
func isRegularFile(path string) bool {
	info, err := os.Stat(path)
	return err == nil && path != standardInput && info.Mode().IsRegular()
}

// sizeOf returns the number of bytes in files. A pipe counts as empty.
func sizeOf(files ...table.DataFile) (size int64) {
	for _, file := range files {
		info, err := os.Stat(file.Path)
		if file.Path == standardInput {
			info, err = os.Stdin.Stat()
		}
		if err == nil && info.Mode().IsRegular() {
			size += info.Size()
		}
	}
	return size
}

func describeFile(path string) string {
	if path == standardInput {
		return "standard input"
	}
	return path
}
