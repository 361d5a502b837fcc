package daemon

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"regexp"
	"strings"
	"time"

	"go.uber.org/zap"

	"github.com/costar-db/costar/internal/server/query"
	"github.com/costar-db/costar/internal/store/broker"
	"github.com/costar-db/costar/internal/store/feedlog"
	"github.com/costar-db/costar/internal/store/stream"
	"github.com/costar-db/costar/internal/wire/tokens"
)

// Config holds a daemon's settings. Start from [DefaultConfig]. Each field corresponds to a
// flag of costar serve, and docs/configuration.md describes them.
type Config struct {
	HTTPAddr string

	// The embedded NATS server runs unless NATSURL names another.
	DataDir      string
	NATSListen   string
	SyncInterval time.Duration // a duration, or broker.SyncAlways

	NATSURL         string
	NATSCredentials broker.Credentials
	JSDomain        string
	InboxPrefix     string
	// ExternalSync is the external server's sync_interval. A client cannot query it, so by
	// default the daemon assumes that no acknowledged message may be lost.
	ExternalSync time.Duration

	AcceptLoss bool

	Prefix             string
	Replicas           int
	DedupeWindow       time.Duration
	MaxStreamBytes     int64 // 0 means half of the embedded server's storage, or no change on an external server
	CheckpointEvery    uint64
	CheckpointInterval time.Duration
	FeedRetention      time.Duration
	MaxFeedBytes       int64 // 0 keeps an existing limit, and gives a new stream a fraction of the available storage

	Token                 string
	ReadToken, WriteToken string
	TLSCert, TLSKey       string
	AllowHosts            []string
	AllowUnauthenticated  bool

	MaxMemory int64 // 0 means 90% of the container's or the machine's memory
	Limits    query.Limits
	Profiles  bool
	// RebuildHugePages trades memory for query speed. See memory.Guard.RebuildHugePages.
	RebuildHugePages bool

	Version string
	Log     *zap.Logger // nil disables logging
}

// DefaultConfig returns the settings of a daemon started without flags.
func DefaultConfig() Config {
	return Config{
		HTTPAddr:           "127.0.0.1:7827",
		DataDir:            "costar-data",
		NATSListen:         "127.0.0.1:4222",
		SyncInterval:       time.Second,
		Prefix:             string(stream.DefaultPrefix),
		Replicas:           1,
		DedupeWindow:       2 * time.Minute,
		CheckpointEvery:    1_000_000,
		CheckpointInterval: 5 * time.Minute,
		FeedRetention:      7 * 24 * time.Hour,
		Limits:             query.DefaultLimits(),
		Version:            "0.0.0",
	}
}

// minDedupeWindow is the shortest dedupe window that NATS accepts.
const minDedupeWindow = 100 * time.Millisecond

var literalSubject = regexp.MustCompile(`^[^.*>\s]+(\.[^.*>\s]+)*$`)

// minMemory is the least memory in which a daemon can handle a few messages at once.
const minMemory = 32 << 20

// Check validates the settings. Its errors name the flags of costar serve.
func (c Config) Check() error {
	switch {
	case c.Replicas < 1 || c.Replicas > 5:
		return fmt.Errorf("--replicas: got %d, want 1 to 5", c.Replicas)
	case c.Replicas > 1 && c.NATSURL == "":
		return errors.New("--replicas above 1 needs a JetStream cluster: name it with --nats-url")
	case c.NATSURL == "" && c.JSDomain+c.InboxPrefix != "":
		return errors.New("--js-domain and --inbox-prefix are for an external NATS server: name it with --nats-url")
	case strings.ContainsAny(c.JSDomain, ".*> \t\r\n"):
		return fmt.Errorf("--js-domain: got %q, want a name without dots, spaces or wildcards", c.JSDomain)
	case c.InboxPrefix != "" && !literalSubject.MatchString(c.InboxPrefix):
		return fmt.Errorf("--inbox-prefix: got %q, want a subject without wildcards, such as _INBOX_costar", c.InboxPrefix)
	case c.DedupeWindow < minDedupeWindow:
		return fmt.Errorf("--dedupe-window: got %v, want at least %v", c.DedupeWindow, minDedupeWindow)
	case c.MaxMemory != 0 && c.MaxMemory < minMemory:
		return fmt.Errorf("--max-memory: got %d bytes, want at least %dMiB", c.MaxMemory, minMemory>>20)
	case c.FeedRetention < feedlog.MinRetention:
		return fmt.Errorf("--feed-retention: got %v, want at least %v", c.FeedRetention, feedlog.MinRetention)
	case c.MaxFeedBytes != 0 && c.MaxFeedBytes < stream.MinBytes:
		return fmt.Errorf("--max-feed-bytes: got %d, want at least %dKiB", c.MaxFeedBytes, stream.MinBytes>>10)
	case c.CheckpointEvery == 0:
		return errors.New("--checkpoint-every must be at least 1")
	case c.CheckpointInterval <= 0:
		return errors.New("--checkpoint-interval must be above 0")
	case (c.TLSCert == "") != (c.TLSKey == ""):
		return errors.New("--tls-cert and --tls-key go together")
	case min(c.Limits.Queries, c.Limits.Cursors, c.Limits.Watches) < 1 || c.Limits.Memory < 1:
		return errors.New("--max-queries, --max-cursors, --max-watches and --max-query-memory must be at least 1")
	}
	return cmp.Or(c.tokens().Check(), stream.Prefix(c.Prefix).Check())
}

func (c Config) tokens() tokens.Set {
	return tokens.Set{Owner: c.Token, Reader: c.ReadToken, Writer: c.WriteToken}
}

// listenAddr resolves the address that a flag gives. It refuses one that would let other
// machines reach a daemon that has no token.
func (c Config) listenAddr(flag, addr string) (*net.TCPAddr, error) {
	resolved, err := net.ResolveTCPAddr("tcp", addr)
	if err != nil {
		return nil, fmt.Errorf("%s: %w; want HOST:PORT, as in 127.0.0.1:9000", flag, err)
	}
	if !resolved.IP.IsLoopback() && c.tokens().Open() && !c.AllowUnauthenticated {
		return nil, fmt.Errorf("%s %q would let other machines read and write without a token: "+
			"set --token, or --allow-unauthenticated if the network is trusted", flag, addr)
	}
	return resolved, nil
}

// tlsConfig loads the certificate. It returns nil if none is configured.
func (c Config) tlsConfig() (*tls.Config, error) {
	if c.TLSCert == "" {
		return nil, nil
	}
	certificate, err := tls.LoadX509KeyPair(c.TLSCert, c.TLSKey)
	if err != nil {
		return nil, fmt.Errorf("load --tls-cert and --tls-key: %w", err)
	}
	return &tls.Config{Certificates: []tls.Certificate{certificate}, MinVersion: tls.VersionTLS12}, nil
}
