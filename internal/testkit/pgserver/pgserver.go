// Package pgserver runs the machine's PostgreSQL on loopback, for tests and benchmarks.
package pgserver

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
)

// ErrMissing is returned if this machine has no PostgreSQL server.
var ErrMissing = errors.New("PostgreSQL is not installed")

// Logical are the settings of a small server that can be followed.
var Logical = []string{"wal_level=logical", "fsync=off", "shared_buffers=16MB", "max_replication_slots=40", "max_wal_senders=40"}

// A Server is a PostgreSQL process with a temporary data folder. Its superuser is postgres.
type Server struct {
	Address  string
	Password string
	// Settings take effect at the next start.
	Settings []string

	programs, dir string
	process       *os.Process
	ended         chan struct{}
}

// New starts a server, which runs until it is closed.
func New(ctx context.Context, settings ...string) (*Server, error) {
	return create(ctx, &Server{Password: rand.Text(), Settings: settings}, (*Server).initialize)
}

// Clone copies a stopped server, with its replication slots, and starts the copy as a
// standby. It receives WAL from s only once its primary_conninfo is set.
func (s *Server) Clone(ctx context.Context) (*Server, error) {
	return create(ctx, &Server{Password: s.Password, Settings: s.Settings}, func(standby *Server) error {
		if output, err := exec.Command("cp", "-a", filepath.Join(s.dir, "data"), standby.dir).CombinedOutput(); err != nil {
			return fmt.Errorf("copy the data folder: %w\n%s", err, output)
		}
		signal := filepath.Join(standby.dir, "data", "standby.signal")
		return errors.Join(os.WriteFile(signal, nil, 0o600), chownToServer(signal))
	})
}

// create chooses an address and a folder for s, calls fill to create the data in that folder,
// and starts s.
func create(ctx context.Context, s *Server, fill func(*Server) error) (_ *Server, err error) {
	s.programs, err = Programs()
	if err != nil {
		return nil, err
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	defer listener.Close()
	s.Address = listener.Addr().String()
	s.dir, err = os.MkdirTemp("", "costar-postgres-")
	if err != nil {
		return nil, err
	}
	err = errors.Join(chownToServer(s.dir), fill(s))
	if err == nil {
		listener.Close()
		err = s.Start(ctx)
	}
	if err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

// ForTest starts a server that ends with the test, or skips the test if PostgreSQL is not
// installed.
func ForTest(t testing.TB, settings ...string) *Server {
	s, err := New(t.Context(), settings...)
	if errors.Is(err, ErrMissing) {
		t.Skip(err)
	} else if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(s.Close)
	return s
}

// Programs returns the folder of the server's programs. Debian does not put them in PATH.
func Programs() (folder string, err error) {
	if found, _ := filepath.Glob("/usr/lib/postgresql/*/bin/initdb"); len(found) > 0 {
		return filepath.Dir(found[len(found)-1]), nil
	}
	path, err := exec.LookPath("initdb")
	if err != nil {
		return "", ErrMissing
	}
	return filepath.Dir(path), nil
}

// Program returns the path of one of PostgreSQL's programs, such as pgbench.
func (s *Server) Program(name string) string { return filepath.Join(s.programs, name) }

// URL returns the URL for connecting to a database as the superuser.
func (s *Server) URL(database string) string {
	return "postgres://postgres:" + s.Password + "@" + s.Address + "/" + database + "?sslmode=disable"
}

func (s *Server) command(program string, args ...string) *exec.Cmd {
	cmd := exec.Command(s.Program(program), append([]string{"-D", "data"}, args...)...)
	cmd.Dir, cmd.SysProcAttr = s.dir, unprivileged()
	return cmd
}

func (s *Server) initialize() error {
	// The file may be readable by all, since only the server's user can enter the folder.
	if err := os.WriteFile(filepath.Join(s.dir, "password"), []byte(s.Password), 0o644); err != nil {
		return err
	}
	initdb := s.command("initdb", "--username=postgres", "--pwfile=password", "--auth=scram-sha-256", "--locale=C", "--encoding=UTF8", "--no-sync")
	if output, err := initdb.CombinedOutput(); err != nil {
		return fmt.Errorf("initdb: %w\n%s", err, output)
	}
	return nil
}

// Start starts a server that was stopped or killed, and waits until it takes connections.
func (s *Server) Start(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	for {
		select {
		case <-s.ended: // It exits if processes of a killed server remain, so try again.
			s.process = nil
		default:
		}
		if s.process == nil {
			if err := s.launch(); err != nil {
				return err
			}
		}
		time.Sleep(20 * time.Millisecond)
		conn, err := pgconn.Connect(ctx, s.URL("postgres"))
		if err == nil {
			return conn.Close(ctx)
		}
		if ctx.Err() != nil {
			logged, _ := os.ReadFile(filepath.Join(s.dir, "log"))
			return fmt.Errorf("start PostgreSQL: %w\n%s", err, logged)
		}
	}
}

func (s *Server) launch() error {
	log, err := os.Create(filepath.Join(s.dir, "log"))
	if err != nil {
		return err
	}
	defer log.Close()
	host, port, _ := net.SplitHostPort(s.Address)
	cmd := s.command("postgres", "-h", host, "-p", port, "-c", "unix_socket_directories=")
	for _, setting := range s.Settings {
		cmd.Args = append(cmd.Args, "-c", setting)
	}
	cmd.Stderr = log
	if err := cmd.Start(); err != nil {
		return err
	}
	ended := make(chan struct{})
	s.process, s.ended = cmd.Process, ended
	go func() {
		_ = cmd.Wait()
		close(ended)
	}()
	return nil
}

// Stop shuts the server down cleanly.
func (s *Server) Stop() { s.end(syscall.SIGINT) }

// Kill ends the server as a crash does.
func (s *Server) Kill() { s.end(syscall.SIGKILL) }

// Close ends the server and removes its data.
func (s *Server) Close() {
	s.end(syscall.SIGQUIT)
	os.RemoveAll(s.dir)
}

func (s *Server) end(signal os.Signal) {
	if s.process == nil {
		return
	}
	if s.process.Signal(signal) != nil {
		_ = s.process.Kill() // Windows has no other signal.
	}
	<-s.ended
}
