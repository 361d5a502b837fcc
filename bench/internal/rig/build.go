package rig

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
)

// Build compiles costar into a folder, and returns the binary's path.
func Build(ctx context.Context, dir string) (string, error) {
	binary := filepath.Join(dir, "costar")
	_, err := Go(ctx, "build", "-o", binary, "./cmd/costar")
	return binary, err
}

// Command prepares a run of costar without the user's settings, which could
// point it at a broker or a daemon with real data.
func Command(ctx context.Context, binary string, args ...string) *exec.Cmd {
	command := exec.CommandContext(ctx, binary, args...)
	command.Env = slices.DeleteFunc(os.Environ(), func(variable string) bool {
		return strings.HasPrefix(variable, "COSTAR_") || strings.HasPrefix(variable, "NATS_")
	})
	return command
}

// Go runs the go tool in costar's module, and returns its output.
func Go(ctx context.Context, args ...string) (string, error) {
	dir, err := exec.CommandContext(ctx, "go", "list", "-m", "-f", "{{.Dir}}", "github.com/costar-db/costar").Output()
	if err != nil {
		return "", fmt.Errorf("find costar's source, which works only from its bench folder: %w", err)
	}
	command := exec.CommandContext(ctx, "go", args...)
	command.Dir = string(bytes.TrimSpace(dir))
	output, err := command.CombinedOutput()
	if err != nil {
		return "", fmt.Errorf("%v: %w\n%s", command, err, output)
	}
	return string(output), nil
}
