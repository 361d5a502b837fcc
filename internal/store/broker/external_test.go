package broker

import (
	"crypto/tls"
	"fmt"
	"net"
	"strings"
	"testing"

	"github.com/nats-io/jwt/v2"
	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nkeys"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"
	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"github.com/costar-db/costar/internal/testkit/testbed"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

type identity struct {
	nkeys.KeyPair
	public, seed string
}

func newIdentity(t *testing.T, kind nkeys.PrefixByte) identity {
	pair, err := nkeys.CreatePair(kind)
	require.NoError(t, err)
	public, err := pair.PublicKey()
	require.NoError(t, err)
	seed, err := pair.Seed()
	require.NoError(t, err)
	return identity{pair, public, string(seed)}
}

// underOperator returns the settings of a server that trusts an operator, and a JWT with which
// user can connect to it.
func underOperator(t *testing.T, user identity) (settings func(*server.Options), userJWT string) {
	operator, resolver := newIdentity(t, nkeys.PrefixByteOperator), new(server.MemAccResolver)
	system, account := newIdentity(t, nkeys.PrefixByteAccount), newIdentity(t, nkeys.PrefixByteAccount)
	for id, storage := range map[string]int64{system.public: 0, account.public: jwt.NoLimit} {
		claims := jwt.NewAccountClaims(id)
		claims.Limits.DiskStorage = storage
		token, err := claims.Encode(operator)
		require.NoError(t, err)
		require.NoError(t, resolver.Store(id, token))
	}
	userJWT, err := jwt.NewUserClaims(user.public).Encode(account)
	require.NoError(t, err)
	return func(o *server.Options) {
		o.TrustedKeys, o.AccountResolver, o.SystemAccount = []string{operator.public}, resolver, system.public
	}, userJWT
}

func TestEachKindOfCredentialWorks(t *testing.T) {
	user, certificate := newIdentity(t, nkeys.PrefixByteUser), testbed.NewCertificate(t)
	operated, userJWT := underOperator(t, user)
	credsFile, err := jwt.FormatUserConfig(userJWT, []byte(user.seed))
	require.NoError(t, err)
	byToken := func(o *server.Options) { o.Authorization = "t" }
	byNKey := func(o *server.Options) { o.Nkeys = []*server.NkeyUser{{Nkey: user.public}} }
	byCertificate := func(o *server.Options) {
		o.TLSConfig, o.TLSVerify, o.TLSTimeout = certificate.Config.Clone(), true, testbed.Patience.Seconds()
		o.TLSConfig.ClientAuth = tls.RequireAndVerifyClientCert
	}
	for name, c := range map[string]struct {
		settings func(*server.Options)
		env      map[string]string
	}{
		"password":      {func(o *server.Options) { o.Username, o.Password = "u", "p" }, map[string]string{"NATS_USER": "u", "NATS_PASSWORD": "p"}},
		"token":         {byToken, map[string]string{"NATS_TOKEN": "t"}},
		"token as user": {byToken, map[string]string{"NATS_USER": "t"}},
		"nkey file":     {byNKey, map[string]string{"NATS_NKEY": testbed.File(t, []byte(user.seed))}},
		"nkey seed":     {byNKey, map[string]string{"NATS_SEED": user.seed}},
		"creds file":    {operated, map[string]string{"NATS_CREDS": testbed.File(t, credsFile)}},
		"jwt and seed":  {operated, map[string]string{"NATS_JWT": userJWT, "NATS_SEED": user.seed}},
		"certificate": {byCertificate, map[string]string{
			"NATS_CERT": certificate.CertFile, "NATS_KEY": certificate.KeyFile, "NATS_CA": certificate.CertFile,
		}},
	} {
		t.Run(name, func(t *testing.T) {
			url := testbed.StartNode(t, c.settings).ClientURL()
			_, err := Dial(t.Context(), External{URLs: url}, zap.NewNop())
			require.Error(t, err)

			for variable, value := range c.env {
				t.Setenv(variable, value)
			}
			b, err := Dial(t.Context(), External{URLs: url, Credentials: CredentialsFromEnv()}, zap.NewNop())
			require.NoError(t, err)
			require.NoError(t, b.Close())
		})
	}
}

func TestAFailureOfTLSNamesItsVariable(t *testing.T) {
	certificate := testbed.NewCertificate(t)
	url := testbed.StartNode(t, func(o *server.Options) {
		o.TLSConfig, o.TLSVerify, o.TLSTimeout = certificate.Config.Clone(), true, testbed.Patience.Seconds()
		o.TLSConfig.ClientAuth = tls.RequireAndVerifyClientCert
	}).ClientURL()
	for variable, given := range map[string]Credentials{"NATS_CA": {}, "NATS_CERT": {CAFile: certificate.CertFile}} {
		_, err := Dial(t.Context(), External{URLs: url, Credentials: given}, zap.NewNop())
		require.ErrorContains(t, err, variable)
	}
}

func TestNoSecretIsShown(t *testing.T) {
	const secret = "hunter2"
	node := testbed.StartNode(t, func(o *server.Options) { o.Username, o.Password = "u", secret })
	host := strings.TrimPrefix(node.ClientURL(), "nats://")
	core, logged := observer.New(zap.DebugLevel)
	b, err := Dial(t.Context(), External{URLs: "nats://u:" + secret + "@" + host}, zap.New(core))
	require.NoError(t, err)
	require.Equal(t, node.ClientURL(), b.URL())
	node.Stop()
	node.Start()
	testbed.Eventually(t, func() error {
		if logged.FilterMessage("reconnected to NATS").Len() == 0 {
			return fmt.Errorf("the connection is %v", b.Conn.Status())
		}
		return nil
	})
	require.NoError(t, b.Close())
	require.NotContains(t, fmt.Sprint(logged.All()), secret)

	for _, url := range []string{"nats://other:" + secret + "@" + host, secret + "@" + host} {
		_, err := Dial(t.Context(), External{URLs: url}, zap.NewNop())
		require.ErrorContains(t, err, "check NATS_USER")
		require.NotContains(t, err.Error(), secret)
	}
	for _, userinfo := range []string{"u:" + secret + "%zz", "u:" + secret + "/x", secret + "/x", secret + "#x", secret + ",x", "u:1?" + secret} {
		_, err := withoutCredentials("nats://" + userinfo + "@" + host)
		require.ErrorContains(t, err, "malformed", userinfo)
		require.NotContains(t, err.Error(), secret)
	}
	seed := newIdentity(t, nkeys.PrefixByteUser).seed
	_, err = Credentials{NKeyFile: seed}.options()
	require.ErrorContains(t, err, "name files")
	require.NotContains(t, err.Error(), seed)
}

func TestAServerWithoutJetStreamIsNamed(t *testing.T) {
	url := testbed.StartNode(t, func(o *server.Options) { o.JetStream = false }).ClientURL()
	_, err := Dial(t.Context(), External{URLs: url}, zap.NewNop())
	require.EqualError(t, err, "NATS at "+url+" has no JetStream: start it with --jetstream, or on a leaf node name the hub's domain with --js-domain")
}

func TestServersBefore210AreRefused(t *testing.T) {
	for version, ok := range map[string]bool{"2.9.10": false, "1.12.0": false, "": false, "2.10.0": true, "2.15.3-RC.1": true, "3.0.0": true} {
		require.Equal(t, ok, checkVersion(version) == nil, version)
	}
}

func TestAConnectionThatIsClosedForGoodIsAFailure(t *testing.T) {
	node := testbed.StartNode(t, func(o *server.Options) { o.Authorization = "old" })
	b, err := Dial(t.Context(), External{URLs: node.ClientURL(), Credentials: Credentials{Token: "old"}}, zap.NewNop())
	require.NoError(t, err)
	defer b.Close()
	port := node.Addr().(*net.TCPAddr).Port
	node.Stop()
	testbed.StartNode(t, func(o *server.Options) { o.Port, o.Authorization = port, "new" })
	require.ErrorContains(t, <-b.Failed(), "closed the connection for good")
}
