package cli

import (
	"context"

	"github.com/spf13/pflag"

	"github.com/costar-db/costar/client"
	"github.com/costar-db/costar/internal/cli/usage"
	"github.com/costar-db/costar/internal/source/jetstream"
	"github.com/costar-db/costar/internal/store/broker"
)

// streamFlags are the flags of follow that apply only to a JetStream stream.
type streamFlags struct {
	config jetstream.Config
	server broker.External
}

func (s *streamFlags) addFlags(flags *pflag.FlagSet) {
	flags.StringVar(&s.config.Stream, "stream", "", "the JetStream stream's `name`")
	flags.StringArrayVar(&s.config.Subjects, "subject", nil, "read only its messages on this `subject`, which may have wildcards; repeatable")
	flags.StringVar(&s.config.Rows, "rows", "", "the `path` of the array that holds the rows, in each message")
	flags.BoolVar(&s.config.SkipBadRows, "skip-bad-rows", false, "skip a change event that cannot be applied, although the relation then differs from its table")
	flags.StringVar(&s.server.Domain, "js-domain", "", "the stream's JetStream `domain`")
	flags.StringVar(&s.server.InboxPrefix, "inbox-prefix", "", "`subject` that begins the follower's inboxes, instead of _INBOX")
	usage.BindVariable(flags.Lookup("js-domain"), "NATS_JS_DOMAIN")
	usage.BindVariable(flags.Lookup("inbox-prefix"), "NATS_INBOX_PREFIX")
}

func (f *followCommand) followStream(ctx context.Context, c *client.Client) error {
	if err := f.refuseFlags("a PostgreSQL table, and the URL is of NATS", "drop", "slot", "confirm-after"); err != nil {
		return err
	}
	config, server := f.stream.config, f.stream.server
	if config.Stream == "" {
		return usage.Errorf("name the stream with --stream")
	}
	server.URLs, server.Credentials = f.url, broker.CredentialsFromEnv()
	config.Mapping, config.Log = f.mapping, f.config.Log
	config.Dial = func(ctx context.Context) (jetstream.Connection, error) {
		b, err := broker.Dial(ctx, server, config.Log)
		if err != nil {
			return jetstream.Connection{}, err
		}
		return jetstream.Connection{JetStream: b.JS, Closer: b, UntilDenied: b.UntilDenied}, nil
	}
	source, err := jetstream.New(config)
	if err != nil {
		return usage.Mistake(err)
	}
	return f.follow(ctx, c, source)
}

// refuseFlags returns an error if any of these flags, which are meant for the other kind
// of source, was passed.
func (f *followCommand) refuseFlags(meantFor string, names ...string) error {
	for _, name := range names {
		if f.Flags().Changed(name) {
			return usage.Errorf("--%s is for %s", name, meantFor)
		}
	}
	return nil
}
