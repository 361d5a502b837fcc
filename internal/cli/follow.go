package cli

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"go.uber.org/zap"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/client"
	"github.com/costar-db/costar/internal/cli/display"
	"github.com/costar-db/costar/internal/cli/usage"
	"github.com/costar-db/costar/internal/source/follow"
	"github.com/costar-db/costar/internal/source/mapping"
)

// A followResult is what follow --once prints with --json.
type followResult struct {
	Relation string `json:"relation"`
	Changes  int64  `json:"changes"`
	Skipped  int64  `json:"skipped"`
	Seq      uint64 `json:"seq"`
}

// A followCommand holds the flags and the arguments of costar follow.
type followCommand struct {
	*cobra.Command
	out *printer

	relation, url      string
	config             follow.Config
	mapping            mapping.Options
	metrics, logFormat string
	postgres           postgresFlags
	stream             streamFlags
}

func newFollowCommand() *cobra.Command {
	f := &followCommand{Command: &cobra.Command{
		Use:   "follow RELATION URL",
		Short: "Keep a relation equal to a PostgreSQL table or a stream",
		Long: `Keep a relation equal to a PostgreSQL table: copy it, and then apply each
transaction as it commits. The relation stores how far it has got, so after a stop
or a crash the same command continues from there.

PostgreSQL keeps its log for a follower that has stopped, until the disk is full.
When you are done with one for good, run it with --drop.

With a nats:// URL it reads the JSON messages of a JetStream stream instead.
Credentials come from the variables of the nats tool, as for serve.`,
		Example: `  costar follow logins postgres://app@db/shop --table logins --x account --key device --key ip
  costar follow logins postgres://app@db/shop --drop
  costar follow logins nats://host:4222 --stream APP --subject 'app.login.>' --x user.id --key device.id
  costar follow people nats://host:4222 --stream CDC --envelope debezium --id id --x id --key email`,
		Args:              usage.Takes(2, 2),
		ValidArgsFunction: completeRelation,
	}}
	flags := f.Flags()
	flags.BoolVar(&f.config.Once, "once", false, "stop when the relation has caught up")
	flags.BoolVar(&f.config.Resync, "resync", false, "clear the relation and start again")
	flags.StringVar(&f.metrics, "metrics", "", "serve /metrics on this `address`, such as 127.0.0.1:7828")
	flags.StringVar(&f.logFormat, "log-format", "text", "the log's `format`: text or json")
	f.out = newPrinter(f.Command)
	addSection := func(heading string, add func(*pflag.FlagSet)) {
		section := pflag.NewFlagSet(heading, pflag.ContinueOnError)
		section.SortFlags = false
		add(section)
		usage.AddSection(f.Command, heading, section)
	}
	addSection(usage.PostgresSection, f.postgres.addFlags)
	addSection(usage.NATSSection, f.stream.addFlags)
	addSection(usage.MappingSection, f.mapping.AddFlags)
	flags.Lookup("layout").Usage = "with `edges`, each record links the members in --x and --y\nas in --layout edges"
	flags.Lookup("table").Usage = "the PostgreSQL table's `name`, as in SQL; with --envelope, the table or pattern whose events to read\nas in --table public.logins"
	return withClient(f.Command, f.run)
}

func (f *followCommand) run(ctx context.Context, c *client.Client, args []string) (err error) {
	f.relation, f.url = args[0], args[1]
	if strings.Contains(f.relation, "://") { // This is the URL. It may hold a password, so it is not shown.
		return usage.Errorf("the relation's name comes before the URL")
	}
	if err := api.CheckRelationName(f.relation); err != nil {
		return usage.Mistake(err)
	}
	f.config.Log, err = newServeLog(f.ErrOrStderr(), "info", f.logFormat)
	if err != nil {
		return usage.Mistake(err)
	}
	switch scheme, _, _ := strings.Cut(f.url, "://"); scheme {
	case "postgres", "postgresql":
		err = f.followPostgres(ctx, c)
	case "nats", "tls", "ws", "wss":
		err = f.followStream(ctx, c)
	default:
		err = usage.Errorf("the URL must begin with postgres:// or nats://")
	}
	if halt, ok := errors.AsType[*follow.Halt](err); ok && halt.Hint != "" {
		return usage.WithHint(err, halt.Hint)
	}
	return err
}

// follow checks the mapping, and runs a follower of the source.
func (f *followCommand) follow(ctx context.Context, c *client.Client, source follow.Source) error {
	switch err := f.mapping.Validate(); {
	case err != nil:
		return usage.Mistake(err)
	case f.mapping.UsesEveryColumn():
		return usage.Errorf("--layout %s is for files", f.mapping.Layout)
	case f.mapping.X == "" || len(f.mapping.KeyPaths()) == 0:
		return usage.Errorf("choose the member with --x, and the key with --y or --key")
	}
	for _, advice := range f.mapping.Advice() {
		note(f.Command, "%s", advice)
	}
	reader, err := connect(f.Command)
	if err != nil {
		return err
	}
	defer reader.Close()
	f.config.Source, f.config.Daemon = source, &followedRelation{name: f.relation, reader: reader, writer: c}
	follower := follow.New(f.config)
	if f.metrics != "" {
		stop, err := f.serveMetrics(follower)
		if err != nil {
			return fmt.Errorf("--metrics: %w", err)
		}
		defer stop()
	}

	if err := follower.Run(ctx); err != nil {
		return err
	}
	done := follower.Progress()
	if !f.config.Once {
		f.config.Log.Info("stopped", zap.Int64("changes", done.Changes), zap.Int64("skipped", done.Skipped), zap.Uint64("seq", done.Seq))
		return nil
	}
	return f.out.line(followResult{f.relation, done.Changes, done.Skipped, done.Seq},
		"%s has caught up at seq %d after %s, skipped %d", f.relation, done.Seq, display.Plural(int(done.Changes), "change"), done.Skipped)
}

func (f *followCommand) serveMetrics(follower *follow.Follower) (stop func(), err error) {
	listener, err := net.Listen("tcp", f.metrics)
	if err != nil {
		return nil, err
	}
	routes := http.NewServeMux()
	routes.Handle("GET /metrics", follower.MetricsHandler(f.relation))
	server := &http.Server{Handler: routes, ReadHeaderTimeout: 10 * time.Second}
	go func() { _ = server.Serve(listener) }() // Serve returns only when the server is closed.
	f.config.Log.Info("serving metrics", zap.Stringer("http", listener.Addr()))
	return func() { server.Close() }, nil
}
