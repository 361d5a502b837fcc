package cli

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/spf13/pflag"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/internal/server/daemon"
	"github.com/costar-db/costar/internal/store/broker"
)

func serveConfig(args ...string) (daemon.Config, error) {
	config, flags := daemon.DefaultConfig(), pflag.NewFlagSet("serve", pflag.ContinueOnError)
	addServeFlags(flags, &config)
	err := flags.Parse(args)
	if err == nil {
		err = chooseBroker(flags, &config)
	}
	return config, err
}

func TestServeReadsSizesAndSyncIntervals(t *testing.T) {
	for text, want := range map[string]int64{"7": 7, "7B": 7, "512MiB": 512 << 20, "20gb": 20e9, "1 TiB": 1 << 40} {
		config, err := serveConfig("--max-stream-bytes", text)
		require.NoError(t, err)
		require.Equal(t, want, config.MaxStreamBytes, text)
	}
	for text, want := range map[string]time.Duration{"always": broker.SyncAlways, "5s": 5 * time.Second} {
		config, err := serveConfig("--sync", text)
		require.NoError(t, err)
		require.Equal(t, want, config.SyncInterval)
	}
	for _, bad := range []string{"--max-stream-bytes=-1", "--max-stream-bytes=1.5GB", "--max-stream-bytes=9999999999TiB", "--sync=never", "--sync=0s"} {
		_, err := serveConfig(bad)
		require.ErrorContains(t, err, "want a", bad)
	}
}

func TestServeChoosesOneBroker(t *testing.T) {
	t.Setenv("NATS_URL", "nats://variable")
	for arg, want := range map[string]string{"--pprof": "nats://variable", "--nats-url=nats://flag": "nats://flag", "--data=here": ""} {
		config, err := serveConfig(arg)
		require.NoError(t, err)
		require.Equal(t, want, config.NATSURL, arg)
	}
	_, err := serveConfig("--nats-url=nats://flag", "--data=here")
	require.ErrorContains(t, err, "--data is a setting of the embedded NATS server")

	for flag, want := range map[string]time.Duration{"--replicas=1": 0, "--sync=always": 0, "--sync=2m": 2 * time.Minute} {
		config, err := serveConfig("--nats-url=nats://flag", flag)
		require.NoError(t, err)
		require.Equal(t, want, config.ExternalSync, flag)
	}
}

func TestTheDomainAndInboxOfTheEnvironmentApplyOnlyToAnExternalServer(t *testing.T) {
	t.Setenv("NATS_JS_DOMAIN", "hub")
	t.Setenv("NATS_INBOX_PREFIX", "_IN")
	config, err := serveConfig("--nats-url=nats://flag", "--inbox-prefix=_MINE")
	require.NoError(t, err)
	require.Equal(t, []string{"hub", "_MINE"}, []string{config.JSDomain, config.InboxPrefix})
	config, err = serveConfig("--data=here")
	require.NoError(t, errors.Join(err, config.Check()))

	for _, bad := range [][]string{{"--js-domain=hub", "--data=here"}, {"--js-domain=a.b", "--nats-url=n"}, {"--inbox-prefix=a.>", "--nats-url=n"}} {
		config, err = serveConfig(bad...)
		require.NoError(t, err)
		flag, _, _ := strings.Cut(bad[0], "=")
		require.ErrorContains(t, config.Check(), flag)
	}
}
