//go:build !linux

package pgserver

import "syscall"

func unprivileged() *syscall.SysProcAttr { return nil }

func chownToServer(string) error { return nil }
