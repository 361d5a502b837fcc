package pgserver

import (
	"os"
	"syscall"
)

// nobody is the user that runs the server in place of root, which PostgreSQL refuses.
const nobody = 65534

// unprivileged returns the attributes of a server process. They avoid root, and stop
// the server if the test process dies.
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
