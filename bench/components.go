package main

import (
	"context"
	_ "embed"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"time"

	"github.com/costar-db/costar/bench/internal/rig"
)

//go:embed components.py
var componentsScript string

// python is the system's interpreter, for which distributions package scipy and igraph.
const python = "/usr/bin/python3"

var componentMethods = []string{"scipy", "scipy-strong", "igraph"}

// An edgeList is a dataset written as a file of edges for the graph libraries. The
// members are numbered first, and the keys after them.
type edgeList struct {
	*dataset
	edges, labels string // paths
}

func writeEdges(d *dataset, folder string) (edgeList, error) {
	list := edgeList{d, filepath.Join(folder, "edges"), filepath.Join(folder, "labels")}
	content := make([]byte, 0, 8*len(d.tuples))
	for _, t := range d.tuples {
		content = binary.LittleEndian.AppendUint32(content, t.X)
		content = binary.LittleEndian.AppendUint32(content, uint32(len(d.members))+t.Y)
	}
	return list, os.WriteFile(list.edges, content, 0o600)
}

// A library is a Python process that holds the graph.
type library struct {
	process  *exec.Cmd
	requests io.WriteCloser
	times    io.Reader
}

func (l edgeList) start(ctx context.Context, method string) (*library, error) {
	process := exec.CommandContext(ctx, python, "-c", componentsScript, method, l.edges, strconv.Itoa(len(l.members)+len(l.keys)), l.labels)
	process.Stderr = os.Stderr
	requests, err1 := process.StdinPipe()
	times, err2 := process.StdoutPipe()
	if err := errors.Join(err1, err2); err != nil {
		return nil, err
	}
	return &library{process, requests, times}, process.Start()
}

// search finds the components once, and returns the time that Python measured.
func (l *library) search() (time.Duration, error) {
	var seconds float64
	_, err := fmt.Fprintln(l.requests)
	if err == nil {
		_, err = fmt.Fscanln(l.times, &seconds)
	}
	if err != nil {
		return 0, fmt.Errorf("%s, which needs scipy and igraph: %w", python, err)
	}
	return time.Duration(seconds * float64(time.Second)), nil
}

func (l *library) close() error { return errors.Join(l.requests.Close(), l.process.Wait()) }

// answer reads the labels that the library wrote, and computes the digest of the groups with
// at least two members.
func (l edgeList) answer() (rig.Outcome, error) {
	labels, err := os.ReadFile(l.labels)
	if err != nil {
		return rig.Outcome{}, err
	}
	groups := make([][]string, len(labels)/4)
	for x, member := range l.members {
		label := binary.LittleEndian.Uint32(labels[4*x:])
		groups[label] = append(groups[label], member)
	}
	rows := newGroupDigest()
	for _, members := range groups {
		if len(members) > 1 {
			rows.add(slices.Min(members), members)
		}
	}
	return rows.outcome(), nil
}

// A groupDigest computes the digest that the CSV output for some groups would have.
type groupDigest struct{ *rig.Sink }

func newGroupDigest() groupDigest {
	d := groupDigest{rig.NewSink(true)}
	fmt.Fprintln(d, "group,size,member")
	return d
}

func (d groupDigest) add(name string, members []string) {
	for _, member := range members {
		fmt.Fprintf(d, "%s,%d,%s\n", name, len(members), member)
	}
}

func (d groupDigest) outcome() rig.Outcome {
	return rig.Outcome{Rows: d.Lines(), Digest: d.Outcome(0).Digest}
}

// fastestLibrary measures each method, and returns the fastest and its name.
func fastestLibrary(measure func(method string) (*measurement, error)) (best *measurement, name string, err error) {
	for _, method := range componentMethods {
		m, err := measure(method)
		switch {
		case err != nil:
			return nil, "", fmt.Errorf("%s: %w", method, err)
		case best != nil && m.Digest != best.Digest:
			return nil, "", fmt.Errorf("the answers of %s and %s differ", method, name)
		case best == nil || m.Total < best.Total:
			best, name = m, method
		}
	}
	return best, name, nil
}
