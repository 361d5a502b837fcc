package main

import (
	"compress/gzip"
	"encoding/csv"
	"fmt"
	"io"
	"log"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/kernel/keytext"
	"github.com/costar-db/costar/internal/testkit/generate"
)

// A dataset is a relation in a neutral form, from which costar and each peer load it.
type dataset struct {
	name          string
	members, keys []string
	tuples        generate.Relation // distinct, in the order of arrival
	// file is the source, if that is an uncompressed CSV file with two columns. rows counts
	// its rows, including duplicates.
	file string
	rows int
}

func (d *dataset) text(t generate.Tuple) (x, y string) { return d.members[t.X], d.keys[t.Y] }

// loadDatasets makes the generated relations and reads the real ones. The generated
// ones are sized to take DuckDB a second or two.
func (b *bench) loadDatasets() error {
	var names []string
	for _, g := range []struct {
		name  string
		shape generate.Shape
	}{
		{"uniform", generate.Uniform(b.scaled(600_000))},
		{"skewed", generate.Skewed(b.scaled(70_000))},
		{"hub", generate.Uniform(b.scaled(100_000)).WithHub(b.scaled(2_500))},
		{"dense", generate.Dense(b.scaled(30_000))},
		{"wide", generate.Wide(b.scaled(600_000))},
	} {
		names = append(names, g.name)
		if b.relations.has(g.name) {
			b.datasets = append(b.datasets, generated(g.name, g.shape))
		}
	}
	if b.data == "" {
		return b.relations.check("relation", names)
	}

	files, err := os.ReadDir(b.data)
	if err != nil {
		return err
	}
	for _, file := range files {
		name, isCSV := strings.CutSuffix(strings.TrimSuffix(file.Name(), ".gz"), ".csv")
		if !isCSV {
			continue
		}
		names = append(names, name)
		if !b.relations.has(name) {
			continue
		}
		d, err := readDataset(name, filepath.Join(b.data, file.Name()))
		if err != nil {
			return fmt.Errorf("read %s: %w", file.Name(), err)
		}
		const leastTuples = 1000
		if len(d.tuples) < leastTuples {
			log.Printf("leaving out %s: %d tuples are too few to time", name, len(d.tuples))
			continue
		}
		b.datasets = append(b.datasets, d)
	}
	return b.relations.check("relation", names)
}

func (b *bench) scaled(n int) int { return int(float64(n) * b.size) }

// dataset returns nil if the relation is absent or was not selected.
func (b *bench) dataset(name string) *dataset {
	if i := slices.IndexFunc(b.datasets, func(d *dataset) bool { return d.name == name }); i >= 0 {
		return b.datasets[i]
	}
	return nil
}

func generated(name string, shape generate.Shape) *dataset {
	d := &dataset{name: name, tuples: shape.Generate(1)}
	for x := range uint32(shape.Members) {
		d.members = append(d.members, generate.Member(x))
	}
	for y := range uint32(len(shape.Degrees)) {
		d.keys = append(d.keys, generate.Key(y))
	}
	return d
}

func readDataset(name, path string) (*dataset, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	var content io.Reader = file
	if strings.HasSuffix(path, ".gz") {
		content, err = gzip.NewReader(file)
		if err != nil {
			return nil, err
		}
	}
	lines, err := csv.NewReader(content).ReadAll()
	if err != nil {
		return nil, err
	}
	var pairs []pair
	for i := 1; i < len(lines); i++ {
		if len(lines[i]) < 2 || slices.Contains(lines[i], "") {
			return nil, fmt.Errorf("record %d lacks a member or a key", i+1)
		}
		pairs = append(pairs, pair{lines[i][0], keytext.Join(lines[i][1:])})
	}
	d := newDataset(name, pairs)
	if strings.HasSuffix(path, ".csv") && len(pairs) > 0 && len(lines[0]) == 2 {
		d.file, d.rows = path, len(pairs)
	}
	return d, nil
}

// A pair is a tuple as text.
type pair struct{ x, y string }

func newDataset(name string, pairs []pair) *dataset {
	d := &dataset{name: name}
	members, keys, seen := map[string]uint32{}, map[string]uint32{}, map[generate.Tuple]bool{}
	for _, p := range pairs {
		t := generate.Tuple{X: number(members, &d.members, p.x), Y: number(keys, &d.keys, p.y)}
		if !seen[t] {
			seen[t], d.tuples = true, append(d.tuples, t)
		}
	}
	return d
}

// number dictionary-encodes text: it returns its number, and assigns the next unused number if
// the text is new.
func number(numbers map[string]uint32, texts *[]string, text string) uint32 {
	n, known := numbers[text]
	if !known {
		n = uint32(len(*texts))
		numbers[text], *texts = n, append(*texts, strings.Clone(text))
	}
	return n
}

// byFirstPart returns a copy of d in which each key is reduced to its first part.
func (d *dataset) byFirstPart(name string) *dataset {
	var pairs []pair
	for _, t := range d.tuples {
		x, y := d.text(t)
		pairs = append(pairs, pair{x, keytext.Split(y)[0]})
	}
	return newDataset(name, pairs)
}

// newStore inserts the datasets tuple by tuple, as events would.
func newStore(datasets ...*dataset) *dynamic.Store {
	store := dynamic.New()
	store.Update(1, func(tx *dynamic.Tx) {
		for _, d := range datasets {
			for _, t := range d.tuples {
				x, y := d.text(t)
				tx.Insert(d.name, x, y)
			}
		}
	})
	return store
}
