package main

import (
	"bytes"
	"errors"
	"os"
	"runtime/pprof"

	"github.com/google/pprof/profile"
)

// A profiler merges the CPU profiles of the timed runs into one, so that loading,
// checking and the peers are left out. Without a path it does nothing.
type profiler struct {
	path  string
	parts []*profile.Profile
}

func (p *profiler) during(work func() error) error {
	if p.path == "" {
		return work()
	}
	var data bytes.Buffer
	if err := pprof.StartCPUProfile(&data); err != nil {
		return err
	}
	err := work()
	pprof.StopCPUProfile()
	part, parseErr := profile.Parse(&data)
	p.parts = append(p.parts, part)
	return errors.Join(err, parseErr)
}

func (p *profiler) save() error {
	if p.path == "" {
		return nil
	}
	if len(p.parts) == 0 {
		return errors.New("no profile: the chosen suites ran nothing in this process")
	}
	merged, err := profile.Merge(p.parts)
	if err != nil {
		return err
	}
	file, err := os.Create(p.path)
	if err != nil {
		return err
	}
	return errors.Join(merged.Write(file), file.Close())
}
