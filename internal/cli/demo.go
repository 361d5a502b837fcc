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
show the fraud rings that it finds as groups, and live statistics. It uses free
ports if the usual ones are taken, and leaves nothing behind.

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
	// This flag has no environment variable, so that generated data reaches a real
	// deployment only on request.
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
			run = publishToDeployment
		}
		ctx, stop := context.WithCancel(cmd.Context())
		defer stop()
		// --for counts from the first output, so that a slow machine still shows something.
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

// publishToDeployment is the demo with --nats-url. It starts no daemon.
func publishToDeployment(ctx context.Context, cmd *cobra.Command, config daemon.Config, started func()) error {
	nats, err := broker.Dial(ctx, broker.External{URLs: config.NATSURL, Credentials: broker.CredentialsFromEnv()}, zap.NewNop())
	if err != nil {
		return err
	}
	defer nats.Close()
	producer := demo.NewProducer(nats.JS, config.Prefix)
	note(cmd, "publishing generated logins to %s at %s", producer.Subject(), nats.URL())
	defer func() { note(cmd, "published %s", display.Plural(producer.Events(), "event")) }()
	if _, err := producer.PublishBacklog(ctx); err != nil {
		return err
	}
	started()
	return producer.Run(ctx)
}

// runDemo starts a daemon on a temporary folder, and shows the demo on it.
func runDemo(ctx context.Context, cmd *cobra.Command, config daemon.Config, started func()) (err error) {
	config.DataDir, err = os.MkdirTemp("", "costar-demo-")
	if err != nil {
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
		return ctx.Err() // Any error was caused by the daemon stopping.
	}
	return err
}

// showDemo publishes logins and prints results. It uses only the daemon's public
// interfaces, as a real producer and reader would.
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

	out, producer := cmd.OutOrStdout(), demo.NewProducer(nats.JS, prefix)
	fmt.Fprintf(out, "Generated logins, each an account with a device, card, phone or network, are\nflowing into %s at %s.\n\n", producer.Subject(), d.NATSURL())
	seq, err := producer.PublishBacklog(ctx)
	if err != nil {
		return err
	}
	if err := demo.ShowRings(ctx, out, c, seq); err != nil {
		return err
	}
	fmt.Fprintf(out, "\nSee them drawn at %s\nor try in another terminal:\n\n  %s\n\nLive statistics, until Ctrl-C:\n\n",
		d.HTTPURL()+demo.RingPage, strings.Join(commandsToTry(d.HTTPURL()), "\n  "))

	started()
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return producer.Run(ctx) })
	group.Go(func() error { return demo.ShowStatistics(ctx, out, c, producer, display.IsTerminal(out)) })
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

// orFreePort returns address if it is free. Otherwise it returns the same host with port 0,
// for which the system chooses a free port.
func orFreePort(address string) string {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		host, _, _ := net.SplitHostPort(address)
		return net.JoinHostPort(host, "0")
	}
	listener.Close()
	return address
}
