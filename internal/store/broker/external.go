package broker

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/url"
	"os"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nkeys"
	"go.uber.org/zap"
)

// startupGrace is how long Dial waits for a server that is not listening yet, or for
// a leaf node that has not yet connected to its hub.
const startupGrace = 10 * time.Second

// External describes a server that runs elsewhere.
type External struct {
	URLs        string // one URL, or several separated by commas
	Credentials Credentials
	Domain      string // the JetStream domain, if it is not the server's own
	InboxPrefix string // "_INBOX" if empty
}

// Credentials authenticate the daemon to an external server. Each field has the same
// meaning as in the nats command-line tool.
type Credentials struct {
	User, Password string // A user without a password is sent as a token.
	Token          string
	CredsFile      string
	NKeyFile       string
	JWT, Seed      string
	CertFile       string
	KeyFile        string
	CAFile         string
}

// CredentialsFromEnv reads the environment variables that the nats tool uses.
func CredentialsFromEnv() Credentials {
	return Credentials{
		User: os.Getenv("NATS_USER"), Password: os.Getenv("NATS_PASSWORD"), Token: os.Getenv("NATS_TOKEN"),
		CredsFile: os.Getenv("NATS_CREDS"), NKeyFile: os.Getenv("NATS_NKEY"),
		JWT: os.Getenv("NATS_JWT"), Seed: os.Getenv("NATS_SEED"),
		CertFile: os.Getenv("NATS_CERT"), KeyFile: os.Getenv("NATS_KEY"), CAFile: os.Getenv("NATS_CA"),
	}
}

// Dial connects to an external server. No error or log line has a credential in it.
func Dial(ctx context.Context, c External, log *zap.Logger) (*Broker, error) {
	b := newBroker()
	safeURL, err := withoutCredentials(c.URLs)
	if err != nil {
		return nil, err
	}
	b.url = safeURL
	options, err := c.Credentials.options()
	if err != nil {
		return nil, err
	}
	options = append(options, b.options(log)...)
	if c.InboxPrefix != "" {
		options = append(options, nats.CustomInboxPrefix(c.InboxPrefix))
	}

	deadline := time.Now().Add(startupGrace)
	for first := true; ; first = false {
		err := b.dial(ctx, c, options)
		switch {
		case err == nil:
			return b, nil
		case !unreachable(err) || time.Now().After(deadline):
			return nil, err
		case first:
			log.Info("waiting for NATS", zap.String("url", b.url), zap.Error(err))
		}
		select {
		case <-ctx.Done():
			return nil, fmt.Errorf("%w: %w", err, ctx.Err())
		case <-time.After(200 * time.Millisecond):
		}
	}
}

func (b *Broker) dial(ctx context.Context, c External, options []nats.Option) error {
	nc, err := nats.Connect(c.URLs, options...)
	if err != nil {
		return fmt.Errorf("connect to NATS at %s: %w", b.url, withCredentialHint(err))
	}
	err = b.attach(ctx, nc, c.Domain)
	if err != nil {
		nc.Close()
	}
	return err
}

// withCredentialHint adds to a connection error the names of the variables that may fix it.
func withCredentialHint(err error) error {
	switch {
	case errors.Is(err, nats.ErrAuthorization):
		return fmt.Errorf("%w: check NATS_USER and NATS_PASSWORD, NATS_TOKEN, NATS_CREDS or NATS_NKEY", err)
	case errors.As(err, new(*tls.CertificateVerificationError)):
		return fmt.Errorf("%w: check the server's name, and give the certificate of a private authority in NATS_CA", err)
	case errors.Is(err, nats.ErrTLS), strings.Contains(err.Error(), "remote error: tls"):
		return fmt.Errorf("%w: if the server asks for a client certificate, check NATS_CERT and NATS_KEY", err)
	}
	return err
}

// unreachable reports whether err may go away once the server has finished starting.
func unreachable(err error) bool {
	op, ok := errors.AsType[*net.OpError](err)
	return ok && op.Op == "dial" || errors.Is(err, nats.ErrNoServers) || errors.Is(err, errNoDomain)
}

// withoutCredentials returns urls in a form that is safe to show.
func withoutCredentials(urls string) (string, error) {
	var shown []string
	for raw := range strings.SplitSeq(urls, ",") {
		raw = strings.TrimSpace(raw)
		if !strings.Contains(raw, "://") {
			raw = "nats://" + raw
		}
		// A password that contains a comma, a slash or the like is split into pieces
		// that look like hosts, and those must not be shown. In every such case, an @
		// ends up outside the user information, or in a later URL but not in the first.
		u, err := url.Parse(raw)
		if err != nil || u.Host == "" || strings.Contains(u.Path+u.RawQuery+u.Fragment, "@") ||
			u.User == nil && len(shown) == 0 && strings.Contains(urls, "@") {
			return "", errors.New("the NATS URL is malformed: want nats://host:port, or several with commas between them; " +
				"give credentials in NATS_USER and NATS_PASSWORD, or percent-encoded in each URL")
		}
		shown = append(shown, u.Scheme+"://"+u.Host)
	}
	return strings.Join(shown, ","), nil
}

func (c Credentials) options() ([]nats.Option, error) {
	var options []nats.Option
	switch {
	case c.Token != "":
		options = append(options, nats.Token(c.Token))
	case c.Password != "":
		options = append(options, nats.UserInfo(c.User, c.Password))
	case c.User != "":
		options = append(options, nats.Token(c.User))
	}
	// An error about one of these files would quote its name. If the variable holds the
	// secret itself by mistake, that would put the secret in the log.
	switch {
	case strings.Contains(c.CredsFile, "-----BEGIN"), isSeed(c.NKeyFile):
		return nil, errors.New("NATS_CREDS and NATS_NKEY name files: give a seed itself in NATS_SEED, and a JWT in NATS_JWT")
	case c.CredsFile != "":
		options = append(options, nats.UserCredentials(c.CredsFile))
	case c.NKeyFile != "":
		option, err := nats.NkeyOptionFromSeed(c.NKeyFile)
		if err != nil {
			return nil, fmt.Errorf("read the nkey: %w", err)
		}
		options = append(options, option)
	case c.JWT != "":
		options = append(options, nats.UserJWTAndSeed(c.JWT, c.Seed))
	case c.Seed != "":
		option, err := seedOption(c.Seed)
		if err != nil {
			return nil, fmt.Errorf("read NATS_SEED: %w", err)
		}
		options = append(options, option)
	}
	if (c.CertFile == "") != (c.KeyFile == "") {
		return nil, errors.New("a client certificate needs both NATS_CERT and NATS_KEY")
	}
	if c.CertFile != "" {
		options = append(options, nats.ClientCert(c.CertFile, c.KeyFile))
	}
	if c.CAFile != "" {
		options = append(options, nats.RootCAs(c.CAFile))
	}
	return options, nil
}

func isSeed(text string) bool {
	_, _, err := nkeys.DecodeSeed([]byte(text))
	return err == nil
}

func seedOption(seed string) (nats.Option, error) {
	pair, err := nkeys.FromSeed([]byte(seed))
	if err != nil {
		return nil, err
	}
	public, err := pair.PublicKey()
	if err != nil {
		return nil, err
	}
	return nats.Nkey(public, pair.Sign), nil
}
