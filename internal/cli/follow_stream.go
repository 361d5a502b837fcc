package cli

import (
	"context"

	"github.com/spf13/pflag"

	"github.com/costar-db/costar/client"
	"github.com/costar-db/costar/internal/cli/usage"
	"github.com/costar-db/costar/internal/source/jetstream"
	"github.com/costar-db/costar/internal/store/broker"
)

type streamFlags struct {
	config jetstream.Config
	server broker.External
}

func (s *streamFlags) addFlags(flags *pflag.FlagSet) {
	flags.StringVar(&s.config.Stream, "stream", "", "the JetStream stream's `name`")
	flags.StringArrayVar(&s.config.Subjects, "subject", nil, "read only its messages on this `subject`, which may have wildcards; repeatable")
	flags.StringVar(&s.config.Rows, "rows", "", "the `path` of the array that holds the rows, in each message")
	flags.StringVar(&s.server.Domain, "js-domain", "", "the stream's JetStream `domain`")
	flags.StringVar(&s.server.InboxPrefix, "inbox-prefix", "", "`subject` that begins the follower's inboxes, instead of _INBOX")
	usage.BindVariable(flags.Lookup("js-domain"), "NATS_JS_DOMAIN")
	usage.BindVariable(flags.Lookup("inbox-prefix"), "NATS_INBOX_PREFIX")
}

func (f *followCommand) followStream(ctx context.Context, c *client.Client) error {
	if err := f.refuse("a PostgreSQL table, and the URL is of NATS", "table", "drop", "slot", "confirm-after"); err != nil {
		return err
	}
	config, server := f.stream.config, f.stream.server
	if config.Stream == "" {
		return usage.Errorf("name the stream with --stream")
	}
	server.URLs, server.Credentials = f.url, broker.CredentialsFromEnv()
	config.Mapping, config.Log = f.mapping, f.config.Log
	config.Dial = func(ctx context.Context) (jetstream.Link, error) {
		b, err := broker.Dial(ctx, server, config.Log)
		if err != nil {
			return jetstream.Link{}, err
		}
		return jetstream.Link{JetStream: b.JS, Closer: b, UntilDenied: b.UntilDenied}, nil
	}
	source, err := jetstream.New(config)
	if err != nil {
		return usage.Mistake(err)
	}
	return f.follow(ctx, c, source)
}

// refuse finds a flag that was passed for the other kind of source.
func (f *followCommand) refuse(meantFor string, names ...string) error {
	for _, name := range names {
		if f.Flags().Changed(name) {
			return usage.Errorf("--%s is for %s", name, meantFor)
		}
	}
	return nil
}
