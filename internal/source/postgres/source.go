// Package postgres follows a table by logical replication.
//
// The first run makes a publication and a slot, and copies the table as the slot's
// snapshot has it. From there on, pgoutput tells each committed change. What the log
// does not tell, such as a dropped partition, is found by a look at the catalog every
// second. The user's table is only ever read.
package postgres

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"go.uber.org/zap"

	"github.com/costar-db/costar/internal/source/follow"
	"github.com/costar-db/costar/internal/source/mapping"
	"github.com/costar-db/costar/internal/source/notes"
)

// silence is how long the server may leave a question unanswered.
const silence = 30 * time.Second

// sessionSettings make a value's text the same in every session, lift limits that
// would cut a long copy short, and have the server let go of a follower that vanished.
var sessionSettings = map[string]string{
	"client_encoding": "UTF8", "standard_conforming_strings": "on",
	"datestyle": "ISO", "intervalstyle": "postgres", "timezone": "UTC", "extra_float_digits": "3", "bytea_output": "hex",
	"row_security":      "off", // A policy then fails the copy instead of hiding rows.
	"statement_timeout": "0", "lock_timeout": "0", "idle_in_transaction_session_timeout": "0", "jit": "off",
	"wal_sender_timeout": "20s", "tcp_keepalives_idle": "10", "tcp_keepalives_interval": "5", "tcp_keepalives_count": "3",
}

// Config says what to follow.
type Config struct {
	URL      string
	Table    string // as in SQL
	Relation string
	Slot     string // what follows costar_ in the slot's name, if not the default
	Mapping  mapping.Options
	Log      *zap.Logger
}

// A Source is a table in a database.
type Source struct {
	config Config
	server *pgx.ConnConfig
	// name is the slot's and the publication's. It needs no quotes.
	name   string
	warned map[string]bool
}

var slotSuffix = regexp.MustCompile(`^[a-z0-9_]{1,56}$`)

// New returns a source. It does not connect.
func New(config Config) (*Source, error) {
	server, err := pgx.ParseConfig(config.URL)
	if err != nil || hasStrayAt(config.URL) {
		// A parser that is lost cannot tell which part is the password.
		return nil, errors.New("cannot use the PostgreSQL URL: want postgres://USER@HOST:PORT/DATABASE, with options and files that " +
			"libpq would take, and with signs such as @, / and # in a password written as %40, %2F and %23")
	}
	server.ConnectTimeout = cmp.Or(server.ConnectTimeout, 10*time.Second)
	for name := range server.RuntimeParams {
		if sessionSettings[strings.ToLower(name)] != "" || name == "replication" {
			delete(server.RuntimeParams, name)
		}
	}
	for name, value := range sessionSettings {
		server.RuntimeParams[name] = value
	}
	server.RuntimeParams["application_name"] = cmp.Or(server.RuntimeParams["application_name"], "costar follow")

	if config.Slot == "" {
		// All databases of a server share the names of slots, which have no capitals.
		plain := strings.ToLower(strings.ReplaceAll(config.Relation, "-", "_"))
		config.Slot = fmt.Sprintf("%.40s_%08x", plain, digest(cmp.Or(server.Database, server.User), config.Relation))
	}
	if !slotSuffix.MatchString(config.Slot) {
		return nil, fmt.Errorf("--slot is %s, want 1 to 56 of a-z, 0-9 and _", notes.Quote(config.Slot))
	}
	return &Source{config: config, server: server, name: "costar_" + config.Slot, warned: map[string]bool{}}, nil
}

// hasStrayAt notices a password with a bare /, ? or #, parts of which would pass
// for the host or the database, and show in errors.
func hasStrayAt(url string) bool {
	_, rest, _ := strings.Cut(url, "://")
	end := strings.IndexAny(rest, "/?#")
	if end < 0 {
		end = len(rest)
	}
	beforeOptions, _, _ := strings.Cut(rest[end:], "=")
	return strings.Contains(beforeOptions, "@") || strings.Count(rest[:end], "@") > 1
}

// Slot returns the name of the slot and the publication.
func (s *Source) Slot() string { return s.name }

func (s *Source) connect(ctx context.Context, replication bool) (*pgx.Conn, error) {
	server := s.server.Copy()
	if replication {
		server.RuntimeParams["replication"] = "database"
		server.DefaultQueryExecMode = pgx.QueryExecModeSimpleProtocol // It knows no other.
	}
	conn, err := pgx.ConnectConfig(ctx, server)
	switch code := sqlState(err); {
	case code == insufficientPrivilege && replication:
		return nil, &follow.Halt{Cause: err, Hint: "as a superuser, run: ALTER ROLE " + quote(server.User) + " REPLICATION"}
	case strings.HasPrefix(code, "28"):
		return nil, &follow.Halt{Cause: err, Hint: "check the user and pg_hba.conf, and give the password in the URL, PGPASSWORD or ~/.pgpass"}
	}
	return conn, classify(err)
}

func hangUp(conn *pgx.Conn) {
	if conn != nil {
		ctx, cancel := context.WithTimeout(context.Background(), time.Second)
		defer cancel()
		_ = conn.Close(ctx) // The socket is closed in any case.
	}
}

// warn tells something once, however often the source is opened.
func (s *Source) warn(text string) {
	if !s.warned[text] {
		s.warned[text] = true
		s.config.Log.Warn(text)
	}
}

const (
	insufficientPrivilege = "42501"
	wrongState            = "55000"
	limitExceeded         = "53400"
)

func sqlState(err error) string {
	if refused, ok := errors.AsType[*pgconn.PgError](err); ok {
		return refused.Code
	}
	return ""
}

// classify halts on the server's errors that neither time nor a new connection mends.
func classify(err error) error {
	refused, ok := errors.AsType[*pgconn.PgError](err)
	if !ok || errors.As(err, new(*follow.Halt)) {
		return err
	}
	for _, class := range []string{"0A", "22", "3D", "3F", "42", limitExceeded} {
		if strings.HasPrefix(refused.Code, class) {
			return &follow.Halt{Cause: err, Hint: refused.Hint}
		}
	}
	return err
}

func quote(name ...string) string { return pgx.Identifier(name).Sanitize() }
