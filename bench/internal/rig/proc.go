package rig

import (
	"fmt"
	"os"
	"runtime"
	"strings"
)

// Machine describes the processors and the compiler.
func Machine() string {
	processor, err := procField("/proc/cpuinfo", "model name")
	if err != nil {
		processor = runtime.GOARCH
	}
	return fmt.Sprintf("%d cores of %s, with %s", runtime.GOMAXPROCS(0), processor, runtime.Version())
}

// Memory returns a field of /proc/PID/status in bytes. VmRSS is the resident memory, and
// VmHWM is its peak.
func Memory(pid int, field string) (int64, error) {
	text, err := procField(fmt.Sprintf("/proc/%d/status", pid), field)
	if err != nil {
		return 0, err
	}
	var kiB int64
	_, err = fmt.Sscan(text, &kiB)
	return kiB << 10, err
}

func procField(path, field string) (string, error) {
	content, err := os.ReadFile(path)
	if err != nil {
		return "", err
	}
	for line := range strings.Lines(string(content)) {
		if name, value, _ := strings.Cut(line, ":"); strings.TrimSpace(name) == field {
			return strings.TrimSpace(value), nil
		}
	}
	return "", fmt.Errorf("no %s in %s", field, path)
}
