// Package postgres follows a PostgreSQL table by logical replication.
//
// The first run creates a publication and a replication slot, and copies the table
// as of the slot's snapshot. From then on the pgoutput plugin streams each committed
// change from the write-ahead log (WAL). The user's table is only ever read.
//
// Some changes alter a table's rows without writing them to the WAL: a dropped
// partition, a renamed enum value, another table renamed into its place. To notice
// these, the follower polls the catalog every second, and stores digests of what it
// saw in its position. If a later catalog does not match, it stops and asks for --resync.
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

// answerTimeout is how long the server may stay silent before the follower reconnects.
const answerTimeout = 30 * time.Second

// sessionSettings override the defaults of the server, the database and the role.
var sessionSettings = map[string]string{
	// A value must have the same text in the copy and in the stream, on every run.
	"client_encoding": "UTF8", "standard_conforming_strings": "on", "bytea_output": "hex",
	"datestyle": "ISO", "intervalstyle": "postgres", "timezone": "UTC", "extra_float_digits": "3",
	// With this off, a row security policy makes the copy fail instead of hiding rows.
	"row_security": "off",
	// The copy may take hours, during which the second connection is idle.
	"statement_timeout": "0", "lock_timeout": "0", "transaction_timeout": "0",
	"idle_in_transaction_session_timeout": "0", "idle_session_timeout": "0",
	// Compiling the catalog query would take longer than running it.
	"jit": "off",
	// The server should soon release the slot of a follower that has disappeared.
	"wal_sender_timeout": "20s", "tcp_keepalives_idle": "10", "tcp_keepalives_interval": "5", "tcp_keepalives_count": "3",
}

// Config says which table to follow, and how.
type Config struct {
	URL      string
	Table    string // written as in SQL, with quotes where needed
	Relation string
	Slot     string // the slot's name after "costar_", or "" to derive it from Relation
	Mapping  mapping.Options
	Log      *zap.Logger
}

// A Source is a [follow.Source] for one table.
type Source struct {
	config     Config
	connection *pgx.ConnConfig
	// name is the name of both the slot and the publication. It never needs quotes.
	name   string
	warned map[string]bool
}

var slotSuffix = regexp.MustCompile(`^[a-z0-9_]{1,56}$`)

// New checks the configuration and returns a source. It does not connect.
func New(config Config) (*Source, error) {
	connection, err := pgx.ParseConfig(config.URL)
	if err != nil || hasMisplacedAt(config.URL) {
		// The parser's error is left out, since it may quote a part of the password.
		return nil, errors.New("cannot use the PostgreSQL URL: want postgres://USER@HOST:PORT/DATABASE, with options and files that " +
			"libpq would take, and with characters such as @, / and # in a password written as %40, %2F and %23")
	}
	connection.ConnectTimeout = cmp.Or(connection.ConnectTimeout, 10*time.Second)
	delete(connection.RuntimeParams, "replication")
	connection.RuntimeParams["application_name"] = cmp.Or(connection.RuntimeParams["application_name"], "costar follow")

	if config.Slot == "" {
		config.Slot = defaultSlotSuffix(cmp.Or(connection.Database, connection.User), config.Relation)
	}
	if !slotSuffix.MatchString(config.Slot) {
		return nil, fmt.Errorf("--slot is %s, want 1 to 56 of a-z, 0-9 and _", notes.Quote(config.Slot))
	}
	return &Source{config: config, connection: connection, name: "costar_" + config.Slot, warned: map[string]bool{}}, nil
}

// defaultSlotSuffix derives a slot's name from a relation's. The digest keeps names
// distinct, because all databases of a server share one namespace of slots, and slot
// names have no capital letters or dashes.
func defaultSlotSuffix(database, relation string) string {
	readable := strings.ToLower(strings.ReplaceAll(relation, "-", "_"))
	return fmt.Sprintf("%.40s_%08x", readable, digest(database, relation))
}

// hasMisplacedAt detects a password with an unescaped /, ?, # or @. A part of it would
// be parsed as the host or the database, and would then appear in error messages.
func hasMisplacedAt(url string) bool {
	_, rest, _ := strings.Cut(url, "://")
	end := strings.IndexAny(rest, "/?#")
	if end < 0 {
		end = len(rest)
	}
	beforeOptions, _, _ := strings.Cut(rest[end:], "=")
	return strings.Contains(beforeOptions, "@") || strings.Count(rest[:end], "@") > 1
}

// Slot returns the name of the slot, which is also that of the publication.
func (s *Source) Slot() string { return s.name }

// connect opens an ordinary connection, or one that speaks the replication protocol.
func (s *Source) connect(ctx context.Context, replication bool) (*pgx.Conn, error) {
	config := s.connection.Copy()
	if replication {
		config.RuntimeParams["replication"] = "database"
		config.DefaultQueryExecMode = pgx.QueryExecModeSimpleProtocol // A WAL sender supports no other.
	}
	conn, err := pgx.ConnectConfig(ctx, config)
	if strings.HasPrefix(sqlState(err), invalidAuthorization) {
		return nil, &follow.Halt{Cause: err, Hint: "check the user and pg_hba.conf, and give the password in the URL, PGPASSWORD or ~/.pgpass"}
	}
	if err != nil {
		return nil, haltIfPermanent(err)
	}
	if err := applySettings(ctx, conn); err != nil {
		disconnect(conn)
		return nil, fmt.Errorf("set the session's options: %w", err)
	}
	return conn, nil
}

// applySettings sets those of the sessionSettings that the server's version has. They
// are not sent as startup parameters, because a server refuses a connection that names
// an unknown one, and proxies refuse or drop most of them.
func applySettings(ctx context.Context, conn *pgx.Conn) error {
	var rows []string
	for name, value := range sessionSettings {
		rows = append(rows, fmt.Sprintf("('%s', '%s')", name, value))
	}
	// With false as its last argument, set_config is the function form of SET.
	_, err := conn.PgConn().Exec(ctx, "SELECT set_config(name, value, false) FROM (VALUES "+strings.Join(rows, ", ")+
		") settings (name, value) WHERE current_setting(name, true) IS NOT NULL").ReadAll()
	return err
}

func disconnect(conn *pgx.Conn) {
	if conn != nil {
		ctx, cancel := context.WithTimeout(context.Background(), time.Second)
		defer cancel()
		_ = conn.Close(ctx) // The socket is closed even if this fails.
	}
}

// warnOnce logs a warning, unless an earlier session has logged it already.
func (s *Source) warnOnce(text string) {
	if !s.warned[text] {
		s.warned[text] = true
		s.config.Log.Warn(text)
	}
}

// These are SQLSTATE codes. A two-character code stands for a whole class of errors.
const (
	featureNotSupported    = "0A"
	dataException          = "22"
	invalidAuthorization   = "28"
	invalidDatabase        = "3D"
	invalidSchema          = "3F"
	syntaxOrAccessError    = "42"
	insufficientPrivilege  = "42501"
	configurationLimit     = "53400"
	notInPrerequisiteState = "55000"
	undefinedFile          = "58P01"
)

// sqlState returns the code of an error that the server sent, or "".
func sqlState(err error) string {
	if refused, ok := errors.AsType[*pgconn.PgError](err); ok {
		return refused.Code
	}
	return ""
}

// haltIfPermanent turns a server error into a halt if reconnecting cannot fix it.
func haltIfPermanent(err error) error {
	refused, ok := errors.AsType[*pgconn.PgError](err)
	if !ok || errors.As(err, new(*follow.Halt)) {
		return err
	}
	for _, class := range []string{featureNotSupported, dataException, invalidDatabase, invalidSchema, syntaxOrAccessError, configurationLimit} {
		if strings.HasPrefix(refused.Code, class) {
			return &follow.Halt{Cause: err, Hint: refused.Hint}
		}
	}
	return err
}

// quote quotes an SQL identifier.
func quote(name string) string { return pgx.Identifier{name}.Sanitize() }

// quoteAll returns a list of quoted identifiers, separated by commas.
func quoteAll(names []string) string {
	quoted := make([]string, len(names))
	for i, name := range names {
		quoted[i] = quote(name)
	}
	return strings.Join(quoted, ", ")
}
