package table

import (
	"cmp"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/costar-db/costar/internal/source/mapping"
)

// A DataFile is a file that [ListDirectory] has found.
type DataFile struct {
	Path string
	// Columns has a column for each folder such as day=2026-01-01 on the way to the file.
	// All files of a directory have the same columns; where a file has no such folder,
	// the value is missing.
	Columns []mapping.Constant
}

// ListDirectory returns the data files in a directory and in the folders below it, as Spark,
// Hive and DuckDB write them. They are sorted by name, with numbers in names compared
// numerically. Marker files such as _SUCCESS, hidden files and empty files are left out.
func ListDirectory(directory string) ([]DataFile, error) {
	var w directoryWalker
	if err := w.walk(directory, nil, nil); err != nil {
		return nil, err
	}
	if len(w.files) == 0 {
		return nil, fmt.Errorf("%s: the directory has no data files; empty files and those whose names start with _ or . do not count", directory)
	}
	for i := range w.files {
		file := &w.files[i]
		for _, name := range w.columnNames {
			if !slices.ContainsFunc(file.Columns, func(c mapping.Constant) bool { return c.Name == name }) {
				file.Columns = append(file.Columns, mapping.Constant{Name: name})
			}
		}
	}
	return w.files, nil
}

type directoryWalker struct {
	files       []DataFile
	columnNames []string // the column names from all name=value folders seen so far
}

// walk adds the files below a folder. It follows symbolic links, and uses the folder's
// ancestors to detect a cycle of links.
func (w *directoryWalker) walk(folder string, columns []mapping.Constant, ancestors []fs.FileInfo) error {
	info, err := os.Stat(folder)
	if err != nil {
		return err
	}
	if slices.ContainsFunc(ancestors, func(ancestor fs.FileInfo) bool { return os.SameFile(ancestor, info) }) {
		return nil
	}
	ancestors = append(ancestors, info)
	entries, err := os.ReadDir(folder)
	if err != nil {
		return err
	}
	slices.SortStableFunc(entries, func(a, b fs.DirEntry) int { return compareNaturally(a.Name(), b.Name()) })
	for _, entry := range entries {
		if format := tableFormatOf(entry.Name()); format != "" {
			return fmt.Errorf("%s: this is part of a table in %s format, whose files may hold deleted or outdated rows; export the table to plain Parquet, or name the files to read", folder, format)
		}
	}
	for _, entry := range entries {
		name, path := entry.Name(), filepath.Join(folder, entry.Name())
		column, isColumn := folderColumn(name)
		if isAuxiliary(name) && (!isColumn || !entry.IsDir() || name[0] == '.') {
			continue
		}
		info, err := os.Stat(path)
		switch {
		case err != nil:
		case info.IsDir() && isColumn:
			err = w.walk(path, w.withColumn(columns, column), ancestors)
		case info.IsDir():
			err = w.walk(path, columns, ancestors)
		case info.Mode().IsRegular() && info.Size() > 0:
			w.files = append(w.files, DataFile{path, slices.Clone(columns)})
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// withColumn returns a copy of columns with one more, which replaces any of the same name.
func (w *directoryWalker) withColumn(columns []mapping.Constant, added mapping.Constant) []mapping.Constant {
	if !slices.Contains(w.columnNames, added.Name) {
		w.columnNames = append(w.columnNames, added.Name)
	}
	others := slices.DeleteFunc(slices.Clone(columns), func(c mapping.Constant) bool { return c.Name == added.Name })
	return append(others, added)
}

// folderColumn reads a folder's name as name=value, in which special characters are
// percent-encoded.
func folderColumn(folder string) (mapping.Constant, bool) {
	name, value, found := strings.Cut(folder, "=")
	if value == "__HIVE_DEFAULT_PARTITION__" || value == "NULL" { // how Hive and DuckDB write null
		value = ""
	}
	decode := func(text string) string {
		if decoded, err := url.PathUnescape(text); err == nil {
			text = decoded
		}
		return strings.ToValidUTF8(decodeLeniently(text), "?")
	}
	return mapping.Constant{Name: decode(name), Value: decode(value)}, found && name != ""
}

// isAuxiliary recognizes the names of markers, checksums, unfinished files and
// documentation, which lie beside data files.
func isAuxiliary(name string) bool {
	for _, pattern := range []string{
		"_*", ".*", "~$*", "*_$folder$", "*.crc", "*.md5", "*.sha256", "*.metadata", "*.tmp", "*.inprogress", "*._copying_",
		"manifest", "*.manifest", "manifest.json", "readme", "readme.*", "license", "license.*", "thumbs.db", "desktop.ini",
	} {
		if matches, _ := filepath.Match(pattern, strings.ToLower(name)); matches {
			return true
		}
	}
	return false
}

// tableFormatOf returns the table format, such as Delta Lake, whose metadata has the given
// file or folder name, or "" if there is none. In such a table, only the metadata says which
// data files are current.
func tableFormatOf(name string) string {
	switch {
	case name == "_delta_log":
		return "Delta Lake"
	case name == ".hoodie":
		return "Hudi"
	case strings.HasPrefix(name, "snap-") && strings.HasSuffix(name, ".avro"):
		return "Iceberg"
	}
	return ""
}

// compareNaturally orders names so that part-9 comes before part-10. The order matters
// under --id, where a later version of a record replaces an earlier one.
func compareNaturally(a, b string) int {
	const digits = "0123456789"
	for a != "" && b != "" {
		restA, restB := strings.TrimLeft(a, digits), strings.TrimLeft(b, digits)
		var order int
		if restA == a || restB == b {
			order = cmp.Compare(a[0], b[0])
			restA, restB = a[1:], b[1:]
		} else {
			numberA, numberB := strings.TrimLeft(a[:len(a)-len(restA)], "0"), strings.TrimLeft(b[:len(b)-len(restB)], "0")
			order = cmp.Or(cmp.Compare(len(numberA), len(numberB)), cmp.Compare(numberA, numberB))
		}
		if order != 0 {
			return order
		}
		a, b = restA, restB
	}
	return cmp.Compare(a, b)
}
