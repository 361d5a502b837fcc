package pgserver

import (
	"os"
	"syscall"
)

// nobody is the user that runs the server if the caller is root, because PostgreSQL refuses to
// run as root.
const nobody = 65534

// unprivileged returns the attributes of a server process. With them, the server does not run
// as root, and it stops if the test process dies.
func unprivileged() *syscall.SysProcAttr {
	attributes := &syscall.SysProcAttr{Pdeathsig: syscall.SIGQUIT}
	if os.Geteuid() == 0 {
		attributes.Credential = &syscall.Credential{Uid: nobody, Gid: nobody}
	}
	return attributes
}

// chownToServer gives a file to the user that runs the server.
func chownToServer(path string) error {
	if os.Geteuid() != 0 {
		return nil
	}
	return os.Chown(path, nobody, nobody)
}
