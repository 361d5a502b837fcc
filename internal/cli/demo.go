package cli

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"go.uber.org/zap"
	"golang.org/x/sync/errgroup"

	"github.com/costar-db/costar/client"
	"github.com/costar-db/costar/internal/cli/demo"
	"github.com/costar-db/costar/internal/cli/display"
	"github.com/costar-db/costar/internal/cli/usage"
	"github.com/costar-db/costar/internal/server/daemon"
	"github.com/costar-db/costar/internal/store/broker"
)

func newDemoCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Run a daemon on generated logins, and show what it finds",
		Long: `Run a daemon on a temporary folder, feed it generated logins through NATS, and
show the rings that it finds as groups, and live figures. It takes free ports if
the usual ones are taken, and leaves nothing behind.

With --nats-url it only feeds the relation "logins" of a running deployment,
taking credentials from the NATS_* variables as serve does.`,
		Example: `  costar demo
  costar demo --for 10s
  costar demo --nats-url nats://127.0.0.1:4222`,
		Args:              usage.Takes(0, 0),
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	config, flags := daemon.DefaultConfig(), cmd.Flags()
	duration := flags.Duration("for", 0, "stop after this long (default: run until interrupted)")
	flags.StringVar(&config.HTTPAddr, "http", config.HTTPAddr, "serve HTTP on this `address`")
	flags.StringVar(&config.NATSListen, "nats-listen", config.NATSListen, "serve NATS on this `address`")
	// No variable stands in for this flag: generated data must never reach a real deployment unasked.
	flags.StringVar(&config.NATSURL, "nats-url", "", "start no daemon, and feed the NATS at this `URL`")
	flags.StringVar(&config.Prefix, "prefix", config.Prefix, "the deployment's subject `prefix`")

	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if *duration < 0 {
			return usage.Errorf("--for: got %s, want a positive duration", *duration)
		}
		run := runDemo
		if config.NATSURL != "" {
			if flags.Changed("http") || flags.Changed("nats-listen") {
				return usage.Errorf("--http and --nats-listen have no meaning with --nats-url, which starts no daemon")
			}
			run = feedDeployment
		}
		ctx, stop := context.WithCancel(cmd.Context())
		defer stop()
		// The clock starts once there is something to see, however slow the machine.
		started := func() {
			if *duration > 0 {
				time.AfterFunc(*duration, stop)
			}
		}
		err := run(ctx, cmd, config, started)
		if ctx.Err() != nil && errors.Is(err, context.Canceled) {
			return nil
		}
		return err
	}
	return cmd
}

func feedDeployment(ctx context.Context, cmd *cobra.Command, config daemon.Config, started func()) error {
	nats, err := broker.Dial(ctx, broker.External{URLs: config.NATSURL, Credentials: broker.CredentialsFromEnv()}, zap.NewNop())
	if err != nil {
		return err
	}
	defer nats.Close()
	feed := demo.NewFeed(nats.JS, config.Prefix)
	note(cmd, "publishing generated logins to %s at %s", feed.Subject(), nats.URL())
	defer func() { note(cmd, "published %s", display.Plural(feed.Events(), "event")) }()
	if _, err := feed.Fill(ctx); err != nil {
		return err
	}
	started()
	return feed.Run(ctx)
}

func runDemo(ctx context.Context, cmd *cobra.Command, config daemon.Config, started func()) (err error) {
	if config.DataDir, err = os.MkdirTemp("", "costar-demo-"); err != nil {
		return err
	}
	defer os.RemoveAll(config.DataDir)
	if !cmd.Flag("http").Changed {
		config.HTTPAddr = orFreePort(config.HTTPAddr)
	}
	if !cmd.Flag("nats-listen").Changed {
		config.NATSListen = orFreePort(config.NATSListen)
	}
	config.Version = strings.TrimPrefix(cmd.Root().Version, "v")
	d, err := daemon.Start(ctx, config)
	if err != nil {
		return err
	}
	defer d.Close()
	if err := d.WaitReady(ctx); err != nil {
		return err
	}
	err = showDemo(ctx, cmd, d, config.Prefix, started)
	if ctx.Err() != nil {
		return ctx.Err() // whatever the stopping daemon answered last
	}
	return err
}

// showDemo uses the daemon from outside, as a producer and a reader would.
func showDemo(ctx context.Context, cmd *cobra.Command, d *daemon.Daemon, prefix string, started func()) error {
	nats, err := broker.Dial(ctx, broker.External{URLs: d.NATSURL()}, zap.NewNop())
	if err != nil {
		return err
	}
	defer nats.Close()
	c, err := client.New(client.Config{URL: d.HTTPURL()})
	if err != nil {
		return err
	}
	defer c.Close()

	out, feed := cmd.OutOrStdout(), demo.NewFeed(nats.JS, prefix)
	fmt.Fprintf(out, "Generated logins, each an account with a device, card, phone or network, are\nflowing into %s at %s.\n\n", feed.Subject(), d.NATSURL())
	seq, err := feed.Fill(ctx)
	if err != nil {
		return err
	}
	if err := demo.ShowRings(ctx, out, c, seq); err != nil {
		return err
	}
	fmt.Fprintf(out, "\nSee them drawn at %s\nor try in another terminal:\n\n  %s\n\nLive figures, until Ctrl-C:\n\n",
		d.HTTPURL()+demo.RingPage, strings.Join(commandsToTry(d.HTTPURL()), "\n  "))

	started()
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return feed.Run(ctx) })
	group.Go(func() error { return demo.ShowFigures(ctx, out, c, feed, display.IsTerminal(out)) })
	return group.Wait()
}

func commandsToTry(server string) []string {
	costar := os.Args[0]
	if strings.Contains(costar, "go-build") {
		costar = "go run ./cmd/costar"
	}
	var commands []string
	if server != client.DefaultURL || os.Getenv("COSTAR_SERVER") != "" {
		commands = append(commands, "export COSTAR_SERVER="+server)
	}
	return append(commands,
		fmt.Sprintf("%s groups %s %s", costar, demo.Relation, demo.RingFlags),
		fmt.Sprintf("%s link %s %s %s", costar, demo.Relation, demo.ChainFrom, demo.ChainTo),
		fmt.Sprintf("%s query %s --combinations --max-degree 20 --with keys --limit 5", costar, demo.Relation),
		fmt.Sprintf("%s hubs %s", costar, demo.Relation),
		fmt.Sprintf("%s watch %s --combinations --max-degree 20", costar, demo.Relation),
		fmt.Sprintf("curl '%s/v1/query?relation=%s&k=3&limit=5'", server, demo.Relation),
	)
}

// orFreePort returns address if nobody listens there, and else any free port of its host.
func orFreePort(address string) string {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		host, _, _ := net.SplitHostPort(address)
		return net.JoinHostPort(host, "0")
	}
	listener.Close()
	return address
}
