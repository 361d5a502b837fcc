package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"

	"github.com/costar-db/costar/internal/cli/usage"
	"github.com/costar-db/costar/internal/server/daemon"
	"github.com/costar-db/costar/internal/store/broker"
)

func newServeCommand() *cobra.Command {
	config := daemon.DefaultConfig()
	var logLevel, logFormat string
	cmd := &cobra.Command{
		Use:   "serve",
		Short: "Run the daemon",
		Long: `Run the daemon, with a NATS server inside it or on an external one.

Credentials for an external server come from the variables of the nats tool:
NATS_USER and NATS_PASSWORD, NATS_TOKEN, NATS_CREDS, NATS_NKEY, NATS_JWT and
NATS_SEED, and for TLS NATS_CERT, NATS_KEY and NATS_CA.`,
		Example: `  costar serve
  costar serve --data /var/lib/costar --sync always
  COSTAR_TOKEN=secret costar serve --http :7827 --allow-host costar.example.com
  costar serve --nats-url nats://n1:4222,nats://n2:4222,nats://n3:4222 --replicas 3`,
		Args: func(cmd *cobra.Command, args []string) error {
			if err := cobra.NoArgs(cmd, args); err != nil {
				return usage.Mistake(err)
			}
			return nil
		},
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			config.Version = strings.TrimPrefix(cmd.Root().Version, "v")
			config.Log, err = newServeLog(cmd.ErrOrStderr(), logLevel, logFormat)
			if err := errors.Join(err, chooseBroker(cmd.Flags(), &config), config.Check()); err != nil {
				return usage.Mistake(err)
			}
			d, err := daemon.Start(cmd.Context(), config)
			if err == nil {
				err = d.Wait()
			}
			if errors.Is(err, context.Canceled) {
				return nil // It was asked to stop while it was starting.
			}
			return err
		},
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	addServeFlags(flags, &config)
	flags.StringVar(&logLevel, "log-level", "info", "lowest `level` to log: debug, info, warn or error")
	flags.StringVar(&logFormat, "log-format", "text", "`format` of the log: text or json")
	usage.BindEnv(flags)
	return cmd
}

func addServeFlags(flags *pflag.FlagSet, c *daemon.Config) {
	flags.StringVar(&c.DataDir, "data", c.DataDir, "`folder` of the embedded NATS server")
	flags.StringVar(&c.NATSListen, "nats-listen", c.NATSListen, "`address` of the embedded NATS server")
	flags.Var((*syncValue)(&c.SyncInterval), "sync", "longest `time` before an event is synced to disk, or \"always\"; with --nats-url, that server's sync_interval")
	flags.StringVar(&c.NATSURL, "nats-url", "", "`URL`s of an external NATS server to use instead, with commas between them")
	flags.StringVar(&c.JSDomain, "js-domain", "", "JetStream `domain` to use on an external server, such as that of a leaf node's hub")
	flags.StringVar(&c.InboxPrefix, "inbox-prefix", "", "`subject` prefix of the daemon's inboxes on an external server, instead of _INBOX")
	flags.IntVar(&c.Replicas, "replicas", c.Replicas, "copies of the stream and the checkpoints in a JetStream cluster")
	flags.StringVar(&c.Prefix, "prefix", c.Prefix, "`name` that is the first token of all subjects, and names the stream")
	flags.BoolVar(&c.AcceptLoss, "accept-loss", false, "after a reported loss of data, continue with what is left; use it for one start only")
	usage.EndSection(flags, usage.NATSSection)

	flags.Uint64Var(&c.CheckpointEvery, "checkpoint-every", c.CheckpointEvery, "write a checkpoint after this many `messages`")
	flags.DurationVar(&c.CheckpointInterval, "checkpoint-interval", c.CheckpointInterval, "write a checkpoint this often, if anything has changed")
	flags.DurationVar(&c.DedupeWindow, "dedupe-window", c.DedupeWindow, "how long a message's id is remembered; nothing younger is trimmed")
	flags.Var((*sizeValue)(&c.MaxStreamBytes), "max-stream-bytes", "`size` at which the stream refuses events (embedded: 3/8 of the free disk)")
	flags.Var((*periodValue)(&c.FeedRetention), "feed-retention", "how long the lines of feeds are kept: a `time` such as 12h or 30d")
	flags.Var((*sizeValue)(&c.MaxFeedBytes), "max-feed-bytes", "`size` of the feeds' stream at which they wait (embedded: a tenth of the free disk)")
	usage.EndSection(flags, usage.StreamSection)

	flags.StringVar(&c.HTTPAddr, "http", c.HTTPAddr, "`address` of the HTTP API and the console")
	flags.StringVar(&c.Token, "token", "", "`secret` that HTTP and the embedded NATS server require")
	flags.StringVar(&c.ReadToken, "read-token", "", "a `secret` that allows only reading")
	flags.StringVar(&c.WriteToken, "write-token", "", "a `secret` that allows only sending events")
	flags.StringVar(&c.TLSCert, "tls-cert", "", "PEM `file` of a certificate for HTTP and the embedded NATS server")
	flags.StringVar(&c.TLSKey, "tls-key", "", "PEM `file` of its key")
	flags.StringSliceVar(&c.AllowHosts, "allow-host", nil, "host `name`s under which HTTP may be reached, besides localhost and IP addresses")
	flags.BoolVar(&c.AllowUnauthenticated, "allow-unauthenticated", false, "listen on a non-loopback address without a token")
	usage.EndSection(flags, usage.AccessSection)

	flags.Var((*sizeValue)(&c.MaxMemory), "max-memory", "memory limit: new tuples are refused at 70% of this `size` (default: 90% of the container or machine)")
	flags.BoolVar(&c.RebuildHugePages, "rebuild-huge-pages", false, "keep more memory when idle, so that a large relation stays in huge pages (Linux)")
	flags.IntVar(&c.Limits.Queries, "max-queries", c.Limits.Queries, "queries that may run at once")
	flags.IntVar(&c.Limits.Cursors, "max-cursors", c.Limits.Cursors, "paged NATS queries that may be open at once")
	flags.IntVar(&c.Limits.Watches, "max-watches", c.Limits.Watches, "watches that may be open at once")
	flags.Var((*sizeValue)(&c.Limits.Memory), "max-query-memory", "largest `size` of the structures that one query may build")
	usage.EndSection(flags, usage.LimitSection)

	flags.BoolVar(&c.Profiles, "pprof", false, "serve Go profiles under /debug/pprof/")
}

// chooseBroker decides whether NATS is embedded or external. A flag for the embedded server
// takes precedence over NATS_URL, which may be set only for the nats tool.
func chooseBroker(flags *pflag.FlagSet, c *daemon.Config) error {
	c.NATSCredentials = broker.CredentialsFromEnv()
	for _, name := range []string{"data", "nats-listen", "sync"} {
		if !flags.Changed(name) {
			continue
		}
		if c.NATSURL != "" && name == "sync" {
			c.ExternalSync = c.SyncInterval
			continue
		}
		if c.NATSURL != "" {
			return fmt.Errorf("--%s is a setting of the embedded NATS server, which does not run with --nats-url", name)
		}
		return nil
	}
	c.NATSURL = cmp.Or(c.NATSURL, os.Getenv("NATS_URL"))
	if c.NATSURL != "" {
		c.JSDomain = cmp.Or(c.JSDomain, os.Getenv("NATS_JS_DOMAIN"))
		c.InboxPrefix = cmp.Or(c.InboxPrefix, os.Getenv("NATS_INBOX_PREFIX"))
	}
	return nil
}

func newServeLog(w io.Writer, level, format string) (*zap.Logger, error) {
	lowest, err := zapcore.ParseLevel(level)
	if err != nil {
		return nil, fmt.Errorf("--log-level: got %q, want debug, info, warn or error", level)
	}
	layout := zap.NewProductionEncoderConfig()
	layout.EncodeTime, layout.EncodeDuration = zapcore.ISO8601TimeEncoder, zapcore.StringDurationEncoder
	var encoder zapcore.Encoder
	switch format {
	case "text":
		encoder = zapcore.NewConsoleEncoder(layout)
	case "json":
		encoder = zapcore.NewJSONEncoder(layout)
	default:
		return nil, fmt.Errorf("--log-format: got %q, want text or json", format)
	}
	return zap.New(zapcore.NewCore(encoder, zapcore.Lock(zapcore.AddSync(w)), lowest)), nil
}
